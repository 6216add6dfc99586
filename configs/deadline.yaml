# A control link with a deadline of 2 ms, which drops a packet that misses it. So few do that no
# plain simulation would ever see one. docs/deep-tails.md goes through this example.
name: deadline

link:
  channels: 6
  p_idle: 62%
  period: 500us
  sensing_time: 50us
  bit_rate: 8Mbit/s
  drop_after: 2ms

arrivals:
  sources: 12
  rate: 400/s
  packet_size: 50B
  batch: poisson
  timing: spread

policies: [optimal]
d_max: [0.5ms, 1ms, 2ms]
methods: [auto, fast]      # fast is a check, as far as it can see

simulation:
  seed: 1
  fast: {periods: 2e6}
