# BOIN in scenarios 2 to 4 of Table 4 of Zhao, Yuan, Korn and Freidlin (Clinical Cancer Research, 2024).
# A month is 30 days. The paper speaks of Poisson arrivals, but its durations are those of uniform gaps.
design:
  method: boin
  doses: [1, 2, 3, 4, 5]
  units: {time: day}
  escalation: {target: 0.25, window: 30, enough_at_dose: 9, stay_on_one_in_three: true}
trials: 10000
scenarios:
  - name: Scenario 2
    toxicity: [0.12, 0.25, 0.42, 0.49, 0.55]
    efficacy: [0.20, 0.30, 0.40, 0.50, 0.60]
    timing: &timing {arrival_gap: 10, arrivals: uniform}
  - name: Scenario 3
    toxicity: [0.04, 0.12, 0.25, 0.43, 0.63]
    efficacy: [0.10, 0.20, 0.30, 0.45, 0.58]
    timing: *timing
  - name: Scenario 4
    toxicity: [0.02, 0.06, 0.10, 0.25, 0.40]
    efficacy: [0.05, 0.10, 0.15, 0.30, 0.45]
    timing: *timing
