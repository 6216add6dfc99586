# Written by dsaq fit (checksum c6199324).
# From band.csv.
# Read as a table of 0 and 1, where 1 is idle, with a row a time and a column a channel.
# Sweeps: 90. Channels kept: 4.
# The channels are idle 50.0% to 55.5% of the time.
# The model has 2 regimes: spells in which the band is fuller or emptier.
# One sweep counts as one period. If your radio's period differs, give --period.
format: 1
link:
  channels: 4
  # These two belong to your radio, not to the spectrum. Their defaults:
  # slots: 4
  # packets_per_slot: 1
  trace: "link_occupancy.csv"  # for method replay
  p_idle:  # in sensing order, likeliest first
    - 0.5549450549  # column 1, idle in 50 of 90 sweeps, 95% interval 0.3804 to 0.7212
    - 0.543956044   # column 3, idle in 49 of 90 sweeps, 95% interval 0.3588 to 0.7215
    - 0.5           # column 2, idle in 45 of 90 sweeps, 95% interval 0.2617 to 0.7383
    - 0.5           # column 4, idle in 45 of 90 sweeps, 95% interval 0.2419 to 0.7581
  p_idle_margin: [0.174544, 0.185157, 0.238285, 0.258086]  # how much lower each may be, for `dsaq solve`
  regimes:
    transition:  # row e: where the band goes from regime e
      - [0.932990784767, 0.067009215233]
      - [0.066986030258, 0.933013969742]
    p_idle:  # row e: each channel in regime e
      - [0.93242212, 0.93237472, 0.88819034, 0.9544289]
      - [0.17881639, 0.15664593, 0.11194368, 0.04572798]
  notices:  # every command that uses this file repeats them
    - "too few sweeps (90) to know an idle probability well: mind the intervals, and record 100 or more"
