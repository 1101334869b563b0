# A marker at the bottom of a gorge, and a camera that looks out to the left. Over flat ground a
# circle is the best flight, but here the walls hide the marker from most of it. The ground is made up.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 100.0, max_climb_rate: 3.0}
terrain: {file: gorge.asc, clearance: 40.0}
horizon: 120.0
prior:
  mean: [0.0, 0.0]
  covariance: [[900.0, 0.0], [0.0, 225.0]]
sensors:
- type: line_of_sight
  rate: 1.0
  noise: 0.02
  field_of_view: {azimuth: 1.5708, depression: 0.35, half_angle: 0.3, edge: 0.07}
start: [-700.0, -400.0, 0.8]
