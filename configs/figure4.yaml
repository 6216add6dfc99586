# Figure 4 of Vassilaras and Alexandropoulos: their four policies, and dsaq's optimal one, as the
# traffic grows. Their arrival chain is not published, so the curves match in kind, not in value.
# The figure is figures/sweep.png.
name: figure4

link:
  channels: 10
  slots: 10
  packets_per_slot: 1
  p_idle: 0.55

arrivals:
  transition:              # row i: where the chain goes from state i
    - [0.6, 0.4, 0, 0, 0]
    - [0.2, 0.5, 0.3, 0, 0]
    - [0, 0.25, 0.5, 0.25, 0]
    - [0, 0, 0.3, 0.5, 0.2]
    - [0, 0, 0, 0.4, 0.6]
  rates: [0, 1, 2, 3, 4]
  batch: fluid             # scaled rates, as in the paper

policies:
  - optimal
  - throughput             # the paper's policy 1
  - paper_dp               # policy 2
  - algorithm_a            # policy 3
  - algorithm_b            # policy 4

d_max: 2
methods: [ld]              # the paper compares LD estimates

simulation:
  seed: 1

sweep:
  arrivals.scale: {from: 1, to: 7, steps: 31}   # a finer grid catches algorithm_b just off, at 3.3
