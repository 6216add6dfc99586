name: format 1
link:
  channels: 4
  packets_per_slot: 1
  p_idle: [0.6951219512, 0.6463414634, 0.5731707317, 0.5731707317]
  trace: inputs/channel_states.csv
arrivals:
  transition:
    - [0.962319869232, 0.037680130768]
    - [0.182538774472, 0.817461225528]
  batch:
    - [0.158527849312, 0.257331621163, 0.284661039377, 0.179886499617, 0.073742255665,
          0.029235305377, 0.011540348461, 0.003645627683, 0.001429453345]
    - [0.001503449392, 0.000860568185, 0.020096118076, 0.049766129832, 0.062695225518,
          0.068469473572, 0.095994753392, 0.157775047508, 0.110049597517, 0.105233135562,
          0.10526054423, 0.058497922584, 0.058499255988, 0.01169989319, 0.023399787477,
          0.058499203695, 0.011699894281]
  batch_step: 1
  scale: 1
  period: 20ms
  trace: inputs/counts.csv
policies:
  - optimal
  - name: =eager
    thresholds: [1, 1, 1, 1]
d_max: [1.5, 40ms]
methods: [ld, exact, rare, simpy, replay]
simulation:
  periods: 100
  replications: 2
  warmup: auto
  seed: 1
  rare:
    walks: 2000
  simpy:
    log_packets: true
sweep:
  link.slots: [7, 8]
format: 1
