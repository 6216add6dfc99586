# The paper asks whether its Algorithm B is always optimal. It is not: on the paper's own link,
# with this on-off source, it stops at a smaller θ* than Algorithm A and optimal reach.
name: algorithm_b_misses

link:
  channels: 10
  p_idle: 0.55

arrivals:
  transition:
    - [0.8, 0.2]           # off
    - [0.1, 0.9]           # on
  rates: [0, 12]

policies: [optimal, algorithm_a, algorithm_b]
d_max: [2, 5, 10]
methods: [ld, auto]

simulation:
  seed: 1
