# The link of Vassilaras and Alexandropoulos, by every method. The paper does not publish its
# five-state arrival chain, so this one is dsaq's own.
name: paper

link:
  channels: 10             # W
  slots: 10                # K, the slots of a period
  packets_per_slot: 1      # c, on one idle channel
  p_idle: 0.55             # or a list: one for each channel, in sensing order
  # period: 20ms           # lets d_max be a time, such as 40ms

arrivals:                  # a Markov chain that takes one step a period
  transition:              # row i: where the chain goes from state i
    - [0.6, 0.4, 0, 0, 0]
    - [0.2, 0.5, 0.3, 0, 0]
    - [0, 0.25, 0.5, 0.25, 0]
    - [0, 0, 0.3, 0.5, 0.2]
    - [0, 0, 0, 0.4, 0.6]
  rates: [0, 3, 6, 9, 12]  # packets a period in each state
  batch: constant          # or poisson, fluid, or a pmf for each state
  scale: 1                 # a factor on all the rates

policies:                  # also lowest_tail, paper_dp, algorithm_a, algorithm_b, …
  - optimal                # the fastest-falling delay tail
  - throughput             # the most packets a period
  # - {name: eager, thresholds: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]}

d_max: [1, 2, 3, 5]        # periods; a packet that takes longer is late

methods: [ld, exact, rare, simpy, fast]

simulation:
  periods: 50_000          # measured, in each replication
  replications: 10
  warmup: auto
  seed: 1
  fast: {periods: 1e7}     # the compiled engine can afford a deeper tail
