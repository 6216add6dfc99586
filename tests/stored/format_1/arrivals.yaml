# Written by dsaq fit (checksum de94288c).
# From capture.csv.
# Read as timestamps: times in column 2 ('Time'), as seconds; one packet a row.
# 1,499 packets in 501 periods of 20ms: 2.992 a period, and at most 16.
# States: 2, from a hidden Markov model.
# In test queues its backlog tail is typically within a factor 1.63 of the trace's.
# Note: 501 periods are few: the model knows nothing of rarer bursts.
format: 1
arrivals:
  period: 20ms  # the fit holds at this period only
  trace: "arrivals_counts.csv"  # for method replay
  transition:  # row i: where the chain goes from state i
    - [0.962319869232, 0.037680130768]
    - [0.182538774472, 0.817461225528]
  batch_step: 1
  batch:  # entry n of row i: the probability of n * batch_step packets in state i
    - [0.158527849312, 0.257331621163, 0.284661039377, 0.179886499617, 0.073742255665, 0.029235305377, 0.011540348461, 0.003645627683, 0.001429453345]  # mean 1.914
    - [0.001503449392, 0.000860568185, 0.020096118076, 0.049766129832, 0.062695225518, 0.068469473572, 0.095994753392, 0.157775047508, 0.110049597517, 0.105233135562, 0.10526054423, 0.058497922584, 0.058499255988, 0.01169989319, 0.023399787477, 0.058499203695, 0.011699894281]  # mean 8.234
