# A wildlife tag of unknown power, heard through fading on a Yagi in the nose.
aircraft: {speed: 18.0, max_turn_rate: 0.25, altitude: 80.0}
horizon: 120.0
prior:
  mean: [0.0, 0.0]
  covariance: [[3600.0, 0.0], [0.0, 3600.0]]
sensors:
- type: signal_strength
  rate: 1.0
  noise: 2.0
  offset_mean: -20.0
  offset_sigma: 15.0
  correlated_noise: {sigma: 2.0, time: 6.0}
  antenna: {azimuth: 0.0, depression: 0.4, gains: [0.0, -2.0, -7.0, -14.0, -17.0, -15.0, -13.0]}
  detection: {probability: 0.95, range: 900.0}
start: [-350.0, -120.0, 0.9]
