name: format 1
link: link.yaml
arrivals: arrivals.yaml
policies: [optimal, {name: "=eager", thresholds: [1, 1, 1, 1]}]
d_max: [1.5, 40ms]
methods: [ld, exact, rare, simpy, replay]
simulation:
  periods: 100
  replications: 2
  seed: 1
  rare: {walks: 2000}
  simpy: {log_packets: true}
sweep:
  link.slots: [7, 8]
