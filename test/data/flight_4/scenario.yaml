aircraft:
  altitude: 60
  kind: multirotor
  max_climb_rate: 3.0
  max_turn_rate: 0.35
  speed: 9
goal:
  radius: 30
horizon: 400
prior:
  area:
  - - -600
    - -600
  - - 600
    - -600
  - - 600
    - 600
  - - -600
    - 600
sensors:
- noise: 0.01
  rate: 1
  type: line_of_sight
start:
- -500
- 0
- 0
terrain:
  clearance: 30
  file: terrain_eabfbade.npz
