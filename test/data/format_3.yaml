aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 150.0, max_climb_rate: 3.0}
terrain: {file: format_3.asc, clearance: 50.0}
horizon: 40.0
prior:
  mean: [10.0, -20.0]
  covariance: [[2500.0, 300.0], [300.0, 900.0]]
sensors:
- {type: doppler, rate: 1.0, carrier_frequency: 406000000.0, noise: 4.0}
start: [-200.0, 50.0, 1.0]
solver: {accuracy: characteristics, nodes: [11, 11, 16], time_slices: 4}
