# Several radios share the paper's ten channels. Which way of sharing keeps packets on time as
# their number grows? Each radio brings its own traffic, of 2 packets a period on average.
name: radios

link:
  channels: 10
  slots: 10
  packets_per_slot: 1
  p_idle: 0.55
  order: random            # so that parallel radios do not all look in the same places

arrivals:                  # of each radio
  transition:
    - [0.6, 0.4, 0, 0, 0]
    - [0.2, 0.5, 0.3, 0, 0]
    - [0, 0.25, 0.5, 0.25, 0]
    - [0, 0, 0.3, 0.5, 0.2]
    - [0, 0, 0, 0.4, 0.6]
  rates: [0, 1, 2, 3, 4]

policies:                  # lowest_tail would search on the shared band, for up to a minute a point
  - optimal
  - {name: two_channels, thresholds: [1, 2, 2, 2, 2, 2, 2, 2, 1, 1]}

d_max: 3
methods: [auto]            # exact can do turns; the other two can only be simulated

simulation:
  seed: 1

sweep:
  link.radios: [2, 3, 4, 5]
  link.access: [turns, contention, parallel]
