# A collar somewhere round that gorge, and a multirotor with a direction finder.
aircraft: {kind: multirotor, speed: 12.0, max_turn_rate: 0.3, altitude: 80.0, max_climb_rate: 3.0}
terrain: {file: gorge.asc, clearance: 30.0}
horizon: 900.0
prior:
  area: [[-1300.0, -800.0], [1100.0, -800.0], [1100.0, 1100.0], [-1300.0, 1100.0]]
sensors:
- type: bearing
  carrier_frequency: 868.0e+6
  rate: 1.0
  noise: 0.12
  offset_sigma: 0.05
  detection: {range: 900.0, probability: 0.9}
goal: {radius: 30.0}
start: [-1100.0, -700.0, 0.6]
