# A walker who was last seen at x = y = 0, on a made-up map of trails, woods and lakes.
aircraft: {kind: multirotor, speed: 12.0, max_turn_rate: 0.35, altitude: 90.0}
horizon: 1500.0
origin: [46.6, 8.0]
prior: {map: lost_walker.asc}
sensors:
- type: line_of_sight
  rate: 2.0
  noise: 0.02
  field_of_view: {azimuth: 0.0, depression: 1.5708, half_angle: 0.42, edge: 0.01}
  detection: {probability: 0.8}
goal: {radius: 20.0}
start: [0.0, 0.0, 0.0]
