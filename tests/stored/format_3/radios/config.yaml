name: radios
link:
  channels: 3
  slots: 5
  packets_per_slot: 1
  p_idle: 0.6
  order: random
  radios: 2
arrivals:
  transition:
    - [0.8, 0.2]
    - [0.4, 0.6]
  rates: [0, 2]
  batch: constant
  batch_step: 1
  scale: 1
  load: 0.3
policies:
  - search: lowest_tail
    budget: 200ms
  - name: mine
    controller: make
d_max: [2]
methods: [ld, ld_refined, ld_load, martingale_bound, moment_bound, exact, simpy]
simulation:
  periods: 40
  replications: 2
  warmup: 10
  seed: 1
  log_packets: true
sweep:
  link.access: [turns, parallel]
format: 1
