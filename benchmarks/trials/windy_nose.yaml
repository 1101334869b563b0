# A narrow camera fixed in the nose, over an L-shaped field, in a strong wind.
aircraft: {speed: 19, max_turn_rate: 0.22, altitude: 110}
horizon: 300
wind: [5, -3]
prior:
  area: [[0, 0], [1500, 0], [1500, 500], [500, 500], [500, 1400], [0, 1400]]
sensors:
- type: line_of_sight
  rate: 2
  noise: 0.03
  mount: body
  field_of_view: {azimuth: 0, depression: 0.7, half_angle: 0.4}
  detection: {probability: 0.6, range: 450}
goal: {radius: 15}
start: [-300, -200, 0.5]
