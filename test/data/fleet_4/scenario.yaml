aircraft:
  altitude: 80.0
  kind: multirotor
  max_turn_rate: 0.5
  speed: 10
fleet:
- name: kite
  start:
  - 0
  - 0
  - 0
- name: heron
  start:
  - -700
  - 0
  - 0
goal:
  radius: 20
ground: 0
horizon: 1500
origin:
- 47
- 8
prior:
  map: map_c8f66066.npz
sensors:
- field_of_view:
    azimuth: 0.0
    depression: 1.5707963267948966
    edge: 0.01
    half_angle: 0.4
  noise: 0.02
  rate: 5
  type: line_of_sight
