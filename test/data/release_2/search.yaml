aircraft: {speed: 20, max_turn_rate: 0.2, altitude: 100}
horizon: 300
origin: [47, 8]
ground: 40
prior:
- {name: ewe, area: [[0, 0], [900, 0], [900, 700], [0, 700]]}
- name: ram
  mixture:
  - {weight: 2, mean: [200, 500], covariance: [[10000, 0], [0, 10000]]}
  - {weight: 1, mean: [800, 100], covariance: [[10000, 0], [0, 10000]]}
sensors:
- {type: bearing, rate: 1, noise: 0.1, offset_sigma: 0.02, detection: {range: 400}}
goal: {radius: 30}
airspace: {keep_in: {centre: [400, 300], radius: 1200}}
start: [-200, 100, 0.3]
solver: {nodes: [15, 15, 16], time_slices: 4}
