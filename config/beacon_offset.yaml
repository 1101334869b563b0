# A 406 MHz beacon whose carrier is off by an unknown amount, as every real one is.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 150.0}
horizon: 60.0
prior:
  mean: [0.0, 0.0]
  covariance: [[2500.0, 0.0], [0.0, 2500.0]]
sensors:
- {type: doppler, rate: 1.0, carrier_frequency: 406.0e+6, noise: 2.0, offset_sigma: 500.0}
start: [-400.0, -120.0, 1.2]
