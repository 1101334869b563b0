# A light aircraft at 90 knots and 25° of bank, homing on a 406 MHz beacon.
aircraft: {speed: 46.0, max_turn_rate: 0.1, altitude: 600.0}
horizon: 150.0
prior:
  mean: [0.0, 0.0]
  covariance: [[22500.0, 0.0], [0.0, 22500.0]]
sensors:
- {type: doppler, rate: 1.0, carrier_frequency: 406.0e+6, noise: 3.0}
start: [-1500.0, -600.0, 0.8]
