# The least mean square error, in place of the smallest ellipse, for a long prior.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 150.0}
horizon: 50.0
metric: trace_inverse
prior:
  mean: [0.0, 0.0]
  covariance: [[4900.0, 1200.0], [1200.0, 900.0]]
sensors:
- {type: doppler, rate: 1.0, carrier_frequency: 406.0e+6, noise: 3.0}
start: [-350.0, 200.0, -1.0]
