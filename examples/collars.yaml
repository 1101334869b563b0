# For collars.csv, which is simulated: its bearings err by 8°, and five of them are reversed.
# The collars are at x 140, y -60 (Doe 7) and x -210, y 180 (Buck 2).
origin: [46.62, 10.21]
aircraft: {speed: 14.0, max_turn_rate: 0.3, altitude: 90.0}
horizon: 360.0
prior:
  mean: {latitude: 46.62, longitude: 10.21}
  covariance: [[250000.0, 0.0], [0.0, 250000.0]]
sensors:
- {type: bearing, rate: 0.125, noise: 0.1}
