# A ranging tag somewhere along a bent river.
aircraft: {speed: 16, max_turn_rate: 0.3, altitude: 80}
horizon: 330
prior:
  area: [[0, 0], [2500, 400], [3600, 2600], [3400, 2700], [2350, 600], [0, 220]]
sensors:
- {type: range, rate: 0.5, noise: 12, offset_sigma: 10, detection: {range: 450, probability: 0.8}}
goal: {radius: 25}
start: [1500, -900, 1.5]
