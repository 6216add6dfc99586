# How long should a radio sense each channel? A shorter look leaves more time to send, but the
# detector gets fewer samples, and raises more false alarms.
name: sensing

link:
  channels: 5
  p_idle: 0.6
  period: 100ms
  bit_rate: 8Mbit/s
  sensing:                 # an energy detector
    snr: -15dB             # of the primary user, at our antenna
    sample_rate: 6MHz
    missed_detection: 0.1  # its threshold is set for this; the false alarms follow

arrivals:
  transition:
    - [0.7, 0.3]
    - [0.4, 0.6]
  rates: [30, 120]
  packet_size: 1000B

policies: [optimal]
d_max: 300ms
methods: [ld, auto]

sweep:
  link.sensing_time: [0.5ms, 1ms, 2ms, 4ms, 5ms, 10ms]
