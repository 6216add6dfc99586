name: format 2
link:
  channels: 3
  sensing_time: 4ms
  regimes:
    transition:
      - [0.9, 0.1]
      - [0.3, 0.7]
    p_idle: [0.8, 0.4]
  mean_busy: 60ms
  order: random
  sensing:
    missed_detection: 0.1
    snr: -10dB
    sample_rate: 1000000
  period: 20ms
arrivals:
  rate: 160kbit/s
  packet_size: 200B
  mean_on: 100ms
  mean_off: 200ms
  sources: 2
  batch: constant
  batch_step: 1
  scale: 1
policies:
  - lowest_tail
  - name: =eager
    thresholds: [1, 1, 1]
d_max: [1.5]
methods: [ld, exact, fast]
simulation:
  periods: 60
  replications: 2
  warmup: 10
  seed: 1
  log_packets: true
sweep:
  link.bit_rate: [1Mbit/s, 2Mbit/s]
format: 1
