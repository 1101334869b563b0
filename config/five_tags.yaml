# Five wildlife tags, heard at once by a direction finder that tells them apart.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 120.0}
horizon: 80.0
prior:
- {mean: [0.0, 0.0], covariance: [[400.0, 0.0], [0.0, 400.0]]}
- {mean: [280.0, 60.0], covariance: [[900.0, 0.0], [0.0, 400.0]]}
- {mean: [150.0, 300.0], covariance: [[400.0, 100.0], [100.0, 400.0]]}
- {mean: [-180.0, 220.0], covariance: [[625.0, 0.0], [0.0, 625.0]]}
- {mean: [60.0, -240.0], covariance: [[225.0, 0.0], [0.0, 900.0]]}
sensors:
- {type: line_of_sight, rate: 1.0, noise: 0.06}
start: [-400.0, -150.0, 0.3]
