name: losses
link:
  channels: 3
  slots: 5
  packets_per_slot: 1
  p_idle: 0.6
  buffer: 6
  drop_after: 50ms
  period: 20ms
arrivals:
  rate: 100/s
  mean_on: 100ms
  mean_off: 200ms
  pareto: 1.5
  sources: 3
  batch: constant
  batch_step: 1
  scale: 1
policies: [optimal]
d_max: [40ms]
methods: [ld, fast]
simulation:
  periods: 60
  replications: 2
  warmup: 10
  seed: 1
  log_packets: true
sweep:
  arrivals.timing: [spread, held]
format: 1
