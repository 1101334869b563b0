aircraft: {speed: 20, max_turn_rate: 0.2, altitude: 120}
horizon: 40
wind: [0, 0]
prior: {mean: [10, -20], covariance: [[900, 0], [0, 400]]}
sensors:
- type: line_of_sight
  rate: 1
  noise: 0.04
  mount: body
  field_of_view: {azimuth: 0, depression: 1.2, half_angle: 0.7}
start: [-250, 50, 0.5]
solver: {accuracy: characteristics, nodes: [11, 11, 16], time_slices: 4}
