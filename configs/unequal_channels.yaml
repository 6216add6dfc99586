# Channels that differ, which the paper leaves to future work. Its Algorithms A and B lose their
# guarantee here; optimal keeps it. optimal has the fastest-falling tail, and yet at a short D_max
# other policies are late less often; lowest_tail searches for the best one there.
name: unequal_channels

link:
  channels: 6
  slots: 7
  p_idle: [0.2, 0.9, 0.3, 0.8, 0.5, 0.7]   # in sensing order; likeliest first would do better

arrivals:
  transition:
    - [0.7, 0.3]
    - [0.4, 0.6]
  rates: [1, 6]

policies: [optimal, lowest_tail, throughput, algorithm_a, algorithm_b]
d_max: [1, 3, 10]
methods: [ld, auto]

simulation:
  seed: 1
