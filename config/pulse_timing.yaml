# A tag that pulses once a second, timed to 30 ns against a clock with an unknown offset.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 120.0}
horizon: 70.0
prior:
  mean: [0.0, 0.0]
  covariance: [[3600.0, 0.0], [0.0, 1600.0]]
sensors:
- {type: time_of_arrival, rate: 1.0, noise: 3.0e-8, offset_sigma: 1.0e-3}
start: [-300.0, 150.0, -0.3]
