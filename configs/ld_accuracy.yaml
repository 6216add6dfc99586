# Where can the LD estimate be trusted? This maps it against the exact tail, over the load and
# the channels' idle probability. The maps are figures/sweep*.png, one for each D_max.
name: ld_accuracy

link:
  channels: 10
  p_idle: 0.55

arrivals:
  transition:              # row i: where the chain goes from state i
    - [0.6, 0.4, 0, 0, 0]
    - [0.2, 0.5, 0.3, 0, 0]
    - [0, 0.25, 0.5, 0.25, 0]
    - [0, 0, 0.3, 0.5, 0.2]
    - [0, 0, 0, 0.4, 0.6]
  rates: [0, 1, 2, 3, 4]   # 2 packets a period at scale 1

policies: [optimal]
d_max: [1, 2, 10]
methods: [ld, exact]

simulation:
  seed: 1

sweep:
  arrivals.scale: [0.5, 1, 2, 3, 4, 5, 7]
  link.p_idle: [0.3, 0.4, 0.55, 0.7, 0.85]
