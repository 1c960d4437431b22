# BOIN12 in scenarios 1, 3, 6, 8 and 9 of Figure 3 of Lin, Zhou, Yan, Li and Yuan (JCO Precision Oncology, 2020).
# It runs in studies only, so it is named under methods, and takes its limits and its size from the design.
design:
  doses: [1, 2, 3, 4, 5]
  escalation: {target: 0.35, max_patients: 36}
  graduation: {efficacy_floor: 0.25}
methods: [boin12]
trials: 10000
scenarios:
  - name: Scenario 1
    toxicity: [0.05, 0.12, 0.27, 0.35, 0.50]
    efficacy: [0.20, 0.35, 0.36, 0.37, 0.38]
  - name: Scenario 3
    toxicity: [0.03, 0.05, 0.20, 0.22, 0.45]
    efficacy: [0.05, 0.10, 0.50, 0.68, 0.70]
  - name: Scenario 6
    toxicity: [0.02, 0.05, 0.10, 0.20, 0.30]
    efficacy: [0.05, 0.15, 0.40, 0.40, 0.40]
  - name: Scenario 8
    toxicity: [0.15, 0.20, 0.25, 0.35, 0.45]
    efficacy: [0.25, 0.55, 0.40, 0.30, 0.20]
  - name: Scenario 9
    toxicity: [0.03, 0.05, 0.07, 0.09, 0.11]
    efficacy: [0.45, 0.30, 0.25, 0.20, 0.10]
