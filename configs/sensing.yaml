# How long should a radio sense each channel? A shorter slot leaves more time to send, but the
# detector gets fewer samples, and raises more false alarms.
name: sensing

link: &radio
  channels: 5
  p_idle: 0.6
  period: 100ms
  sensing:                 # an energy detector
    snr: -15dB             # of the primary user, at our antenna
    sample_rate: 6MHz
    missed_detection: 0.1  # its threshold is set for this; the false alarms follow

arrivals:
  transition:
    - [0.7, 0.3]
    - [0.4, 0.6]
  rates: [30, 120]

policies: [optimal]
d_max: 300ms
methods: [ld, exact]

sweep:
  link:   # a shorter slot holds fewer packets, so that a channel's rate stays the same
    - {label: 0.5ms, value: {<<: *radio, slots: 200, packets_per_slot: 0.5}}
    - {label: 1ms, value: {<<: *radio, slots: 100, packets_per_slot: 1}}
    - {label: 2ms, value: {<<: *radio, slots: 50, packets_per_slot: 2}}
    - {label: 4ms, value: {<<: *radio, slots: 25, packets_per_slot: 4}}
    - {label: 5ms, value: {<<: *radio, slots: 20, packets_per_slot: 5}}
    - {label: 10ms, value: {<<: *radio, slots: 10, packets_per_slot: 10}}
