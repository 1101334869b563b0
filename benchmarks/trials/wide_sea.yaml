# A light aircraft with a direction finder, and a boat that drifts in 20 km of sea.
aircraft: {speed: 50, max_turn_rate: 0.09, altitude: 400}
horizon: 700
prior:
  area: [[0, 0], [20000, 0], [20000, 15000], [0, 15000]]
  velocity: {mean: [1, 0.5], covariance: [[0.09, 0], [0, 0.09]]}
sensors:
- {type: bearing, rate: 0.5, noise: 0.08, offset_sigma: 0.03, detection: {range: 3500}}
goal: {radius: 100}
start: [-1000, 2000, 0.3]
