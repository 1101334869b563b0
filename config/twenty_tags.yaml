# Twenty wandering radio tags in 4 km², and a multirotor with an H antenna. The figures are those of
# the flat world in Chen and others, "ConservationBots: Autonomous Aerial Robot for Fast Robust
# Wildlife Tracking in Complex Terrains", and its repository. docs/tags.md lists the differences.
aircraft: {kind: multirotor, speed: 10.0, max_turn_rate: 0.4, altitude: 80.0}
horizon: 2400.0
# The first tag's description is named `tag`, and the other nineteen repeat it.
prior: [
  &tag {
    area: [[0.0, 0.0], [2000.0, 0.0], [2000.0, 2000.0], [0.0, 2000.0]],
    wander: {sigma: 5.0, time: 10.0}
  },
  *tag, *tag, *tag, *tag, *tag, *tag, *tag, *tag, *tag, *tag,
  *tag, *tag, *tag, *tag, *tag, *tag, *tag, *tag, *tag
]
sensors:
- type: signal_strength
  rate: 1.0
  noise: 4.0
  path_loss_exponent: 4.0
  # A tag gives 40 dB at 1 m. The offset also stands for a foliage loss of 2 to 4 dB.
  offset_mean: 37.5
  offset_sigma: 2.0
  detection: {probability: 0.9}
  antenna:
    azimuth: 0.0
    depression: 0.0
    gains: [0.0, -0.5, -2.2, -5.0, -9.3, -16.4, -30.0, -18.9, -14.1, -11.6, -10.0, -9.1, -8.7]
    vertical_gains: [0.0, -0.1, -0.4, -1.0, -1.7, -2.8, -4.0, -5.4, -6.7, -7.8, -8.4, -8.7, -8.7]
goal: {radius: 29.0}
start: [1.0, 1.0, 0.7854]
