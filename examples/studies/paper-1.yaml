# Simulation 1 of Yuan, Huang, Liu and Ji, "Pharmacometrics-Enabled DOse OPtimization (PEDOOP)".
# Phase I, with and without PK.
design:
  doses: [15, 30, 60, 90, 120]
  escalation: {speed_up: paper, eliminate: null}
phases: 1
methods: [pedoop, doop]
trials: 1000
seed: 1
scenarios:
  - name: Sc 1
    toxicity: [0.1703, 0.291, 0.4508, 0.5518, 0.6215]
    efficacy: [0.1219, 0.1827, 0.2662, 0.3263, 0.3737]
    pk: &pk {volume: [4, 1], elimination: [3, 1], sigma: 1, times: [1, 3, 5, 7, 12, 24]}
  - name: Sc 2
    toxicity: [0.1063, 0.1868, 0.3073, 0.3948, 0.4616]
    efficacy: [0.1219, 0.1827, 0.2662, 0.3263, 0.3737]
    pk: *pk
  - name: Sc 3
    toxicity: [0.0369, 0.0889, 0.1992, 0.3007, 0.388]
    efficacy: [0.1219, 0.1827, 0.2662, 0.3263, 0.3737]
    pk: *pk
  - name: Sc 4
    toxicity: [0.1149, 0.1551, 0.2061, 0.2412, 0.2685]
    efficacy: [0.1219, 0.1827, 0.2662, 0.3263, 0.3737]
    pk: *pk
