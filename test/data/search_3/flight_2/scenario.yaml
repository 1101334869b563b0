aircraft: {speed: 20, max_turn_rate: 0.2, altitude: 100}
horizon: 600
prior: {area: [[0, 0], [1500, 0], [1500, 900], [0, 900]]}
sensors: [{type: bearing, rate: 1, noise: 0.1, detection: {range: 500}}]
start: [-200, 100, 0.3]
goal: {radius: 5}
