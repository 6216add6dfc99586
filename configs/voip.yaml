# Voice calls over a cognitive radio, in an engineer's units. Ask it, for example:
#   dsaq solve voip.yaml --target 1e-4 --for arrivals.sources
name: voip

link:
  channels: 4
  p_idle: 60%
  period: 20ms             # the radio senses afresh this often
  sensing_time: 1ms        # for each channel
  bit_rate: 1Mbit/s        # of one channel

arrivals:
  sources: 10              # independent calls
  rate: 64kbit/s           # of one call, while someone talks
  packet_size: 200B
  mean_on: 1s              # a talk spurt
  mean_off: 1.35s          # a silence
  timing: spread           # packets are made at any time, and sent as soon as the radio can;
                           # use held if it keeps them for the next period

policies: [optimal]
d_max: 60ms                # a packet that takes longer is late
methods: [auto]            # the best method that can do this radio
