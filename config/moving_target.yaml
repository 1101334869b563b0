# A boat that drifts north-east at a steady, uncertain velocity, seen by a direction finder.
aircraft: {speed: 20.0, max_turn_rate: 0.2, altitude: 150.0}
horizon: 60.0
prior:
  mean: [0.0, 0.0]
  covariance: [[900.0, 0.0], [0.0, 900.0]]
  velocity:
    mean: [3.0, 2.0]
    covariance: [[0.25, 0.0], [0.0, 0.25]]
sensors:
- {type: line_of_sight, rate: 1.0, noise: 0.05}
start: [-300.0, 100.0, 0.0]
