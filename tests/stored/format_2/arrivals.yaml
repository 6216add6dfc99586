# Written by dsaq fit (checksum 1ce01b31).
# From call.csv.
# Read as Wireshark's packet list, with timestamps: times in column 2 ('Time'), as seconds; one packet a row.
# 300 packets in 289 periods of 20ms: 1.038 a period, and at most 4.
# The model has 1 state, so each period's batch is independent of the last.
# In test queues, long backlogs are as common as with the trace, to within a factor of 1.34.
format: 1
arrivals:
  period: 20ms  # the fit holds at this period only
  trace: "arrivals_counts.csv"  # for method replay
  packet_size: 250B  # the mean, or what frames were cut to
  transition:  # row i: where the chain goes from state i
    - [1]
  batch_step: 1
  batch:  # entry n of row i: the probability of n * batch_step packets in state i
    - [0.346020761246, 0.373702422145, 0.19723183391, 0.062283737024, 0.020761245675]  # mean 1.038
  notices:  # every command that uses this file repeats them
    - "289 periods are few: the model knows nothing of rarer bursts"
