# A downward camera, and half a kilometre of doubt. There is no goal.
aircraft: {speed: 20, max_turn_rate: 0.2, altitude: 120}
horizon: 900
prior: {mean: [0, 0], covariance: [[250000, 0], [0, 250000]]}
sensors:
- type: line_of_sight
  rate: 1
  noise: 0.05
  field_of_view: {azimuth: 0, depression: 1.5708, half_angle: 0.7}
start: [-1200, -300, 0.3]
