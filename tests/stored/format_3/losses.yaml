name: losses
link: {channels: 3, slots: 5, p_idle: 0.6, period: 20ms, buffer: 6, drop_after: 50ms}
arrivals: {sources: 3, rate: 100/s, mean_on: 100ms, mean_off: 200ms, pareto: 1.5}
policies: [optimal]
d_max: [40ms]
methods: [ld, fast]
simulation: {periods: 60, replications: 2, warmup: 10, seed: 1, log_packets: true}
sweep:
  arrivals.timing: [spread, held]
