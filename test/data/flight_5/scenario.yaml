aircraft:
  altitude: 100
  max_turn_rate: 0.2
  speed: 20
goal:
  radius: 1
horizon: 600
prior:
  covariance:
  - - 4000000
    - 0
  - - 0
    - 4000000
  mean:
  - 0
  - 0
sensors:
- detection:
    range: 600
  noise: 0.03
  rate: 1
  type: bearing
