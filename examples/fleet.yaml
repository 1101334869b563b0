# Three multirotors share the search for the lost walker.
aircraft: {kind: multirotor, speed: 12.0, max_turn_rate: 0.35, altitude: 90.0}
horizon: 1200.0
origin: [46.6, 8.0]
prior: {map: ../config/lost_walker.asc}
sensors:
- type: line_of_sight
  rate: 2.0
  noise: 0.02
  field_of_view: {azimuth: 0.0, depression: 1.5708, half_angle: 0.42, edge: 0.01}
  detection: {probability: 0.8}
goal: {radius: 20.0}
fleet:
- {name: kite, start: [0.0, 0.0, 0.0]}
- {name: heron, start: [0.0, 20.0, 2.1]}
- {name: tern, start: [0.0, -20.0, -2.1]}
