# A simulated flight, with a prior that was given after the start.
origin: [47.0, 8.0]
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 100.0}
horizon: 20.0
prior: {name: "Doe 7, ü", mean: [0.0, 0.0], covariance: [[2500.0, 0.0], [0.0, 900.0]]}
sensors:
- {type: bearing, rate: 1.0, noise: 0.1, offset_sigma: 0.02}
- {type: line_of_sight, name: camera, rate: 0.5, noise: 0.05}
airspace: {keep_in: fence_1.geojson}
start: [-200.0, 50.0, 0.2]
