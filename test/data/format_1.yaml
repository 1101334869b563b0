# With format_1.npz, this must open in every release. Never edit or regenerate either.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 150.0}
horizon: 20.0
prior:
  mean: [10.0, -20.0]
  covariance: [[2500.0, 600.0], [600.0, 900.0]]
sensors:
- {type: doppler, rate: 1.0, carrier_frequency: 406000000.0, noise: 4.0, offset_sigma: 100.0}
- type: line_of_sight
  rate: 0.5
  noise: 0.1
  field_of_view: {azimuth: 0.5, depression: 1.0, half_angle: 0.8, edge: 0.1}
  noise_growth: {reference_range: 200.0, exponent: 1.0}
wind: [2.0, 1.0]
start: [-150.0, 50.0, 0.0]
metric: log_det
expectation: quadrature
solver: {accuracy: upwind, nodes: [11, 11, 8], extent: 400.0, time_slices: 3, cfl: 0.9, symmetry: true}
