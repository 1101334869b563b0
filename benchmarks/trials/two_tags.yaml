# Two tags of unknown power, each near one of two dens, and an antenna that hears all round.
aircraft: {speed: 14, max_turn_rate: 0.35, altitude: 60}
horizon: 330
prior:
- mixture:
  - {weight: 2, mean: [0, 0], covariance: [[40000, 0], [0, 40000]]}
  - {weight: 1, mean: [1100, 300], covariance: [[10000, 0], [0, 90000]]}
- mixture:
  - {weight: 1, mean: [300, 900], covariance: [[22500, 0], [0, 22500]]}
  - {weight: 1, mean: [1100, 300], covariance: [[40000, 0], [0, 40000]]}
sensors:
- {type: signal_strength, rate: 1, noise: 2, offset_sigma: 10, detection: {range: 350}}
goal: {radius: 30}
start: [-500, -300, 0.5]
