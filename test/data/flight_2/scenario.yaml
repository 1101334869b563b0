aircraft: {speed: 20, max_turn_rate: 0.2, altitude: 100}
horizon: 600
prior: {name: collar, area: {file: fence_1.kmz, title: Field}}
sensors: [{type: bearing, rate: 1, noise: 0.1, detection: {range: 500}, source: krakensdr_doa}]
start: [-200, 100, 0.3]
origin: [47, 8]
