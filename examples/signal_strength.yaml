# The sensor is defined in signal_strength.py. The offset is the transmitter's unknown power.
aircraft: {speed: 18.0, max_turn_rate: 0.25, altitude: 100.0}
horizon: 60.0
prior:
  mean: [0.0, 0.0]
  covariance: [[900.0, 0.0], [0.0, 900.0]]
sensors:
- {type: signal_strength, rate: 5.0, noise: 2.0, offset_sigma: 20.0}
start: [-250.0, 60.0, 0.0]
solver: {nodes: [41, 41, 32]}
