# What channel memory does to the delay tail, and what the order of sensing wins back. Every point
# has the same idle share, so the paper's model would give them all the same tail.
name: memory

link:
  channels: 6
  slots: 8
  p_idle: 0.55

arrivals:
  transition:
    - [0.7, 0.3]
    - [0.4, 0.6]
  rates: [1, 6]

policies:
  - optimal                # designed for the link as it is
  - optimal_independent    # designed as if the channels had no memory

d_max: 5
methods: [ld, auto]

sweep:
  link.memory: [0, 0.3, 0.6, 0.8, 0.9]   # the chance that a channel keeps its state for a period
  link.order: [fixed, random, last_idle_first]
