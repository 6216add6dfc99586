# Written by dsaq fit (checksum c6264ed1).
# From sweep.csv.
# Sweeps: 40. Channels kept: 4, each 1 MHz wide.
# The noise floor is -39.95 dB; a channel is idle below -36.95 dB.
# p_idle = (idle + 1/2) / (seen + 1) is 0.573 to 0.695.
# Sweeps are seconds apart, so they show neither short bursts nor what one period says about the next.
# Note: too few sweeps (40) to know an idle probability well: mind the intervals, and record 100 or more.
format: 1
link:
  channels: 4
  # These two belong to your radio, not to the spectrum. Their defaults:
  # slots: 4
  # packets_per_slot: 1
  trace: "link_occupancy.csv"  # for method replay
  p_idle:  # in sensing order, likeliest first
    - 0.6951219512  # 864.5 MHz, idle in 28 of 40 sweeps, 95% interval 0.5347 to 0.8344
    - 0.6463414634  # 867.5 MHz, idle in 26 of 40 sweeps, 95% interval 0.4754 to 0.7994
    - 0.5731707317  # 869.5 MHz, idle in 23 of 40 sweeps, 95% interval 0.4089 to 0.7296
    - 0.5731707317  # 871.5 MHz, idle in 23 of 40 sweeps, 95% interval 0.3891 to 0.7466
