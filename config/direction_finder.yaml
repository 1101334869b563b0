# A direction finder with no elevation, an unknown bias, and an error that wanders with multipath.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 100.0}
horizon: 90.0
prior:
  mean: [0.0, 0.0]
  covariance: [[3600.0, 0.0], [0.0, 3600.0]]
sensors:
- type: bearing
  rate: 1.0
  noise: 0.08
  offset_sigma: 0.05
  correlated_noise: {sigma: 0.03, time: 8.0}
  detection: {probability: 0.9, range: 1500.0}
start: [-450.0, 150.0, 0.2]
