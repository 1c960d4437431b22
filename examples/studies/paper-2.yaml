# Simulation 2 of Yuan, Huang, Liu and Ji, "Pharmacometrics-Enabled DOse OPtimization (PEDOOP)".
# Both phases, beside SEARS. The paper does not state the target or the randomization settings below;
# they are the ones that match its tables.
design:
  doses: [15, 30, 60, 90, 120]
  escalation: {target: 0.2, speed_up: paper, eliminate: null}
  randomization: {arm_cap: 36, borrow_phase_one: true, drop_cutoff: null}
phases: 2
methods: [pedoop, sears]
trials: 1000
seed: 1
scenarios:
  - name: Sc 1
    toxicity: [0.03, 0.06, 0.17, 0.3, 0.5]
    efficacy: [0.2, 0.2, 0.2, 0.2, 0.2]
    control: &control {toxicity: 0.17, efficacy: 0.2}
    pk: &pk {volume: [10, 1], elimination: [9, 1.5], sigma: 4, times: [1, 3, 5, 7, 12, 24]}
  - name: Sc 2
    toxicity: [0.03, 0.06, 0.17, 0.3, 0.5]
    efficacy: [0.2, 0.3, 0.5, 0.7, 0.8]
    control: *control
    pk: *pk
  - name: Sc 3
    toxicity: [0.03, 0.06, 0.17, 0.3, 0.5]
    efficacy: [0.8, 0.7, 0.5, 0.3, 0.2]
    control: *control
    pk: *pk
  - name: Sc 4
    toxicity: [0.03, 0.06, 0.17, 0.3, 0.5]
    efficacy: [0.2, 0.4, 0.8, 0.4, 0.2]
    control: *control
    pk: *pk
  - name: Sc 5
    toxicity: [0.03, 0.06, 0.17, 0.3, 0.5]
    efficacy: [0.8, 0.4, 0.2, 0.4, 0.8]
    control: *control
    pk: *pk
  - name: Sc 6
    toxicity: [0.03, 0.06, 0.17, 0.3, 0.5]
    efficacy: [0.2, 0.4, 0.5, 0.5, 0.5]
    control: *control
    pk: *pk
  - name: Sc 7
    toxicity: [0.03, 0.06, 0.09, 0.12, 0.15]
    efficacy: [0.2, 0.2, 0.2, 0.2, 0.2]
    control: *control
    pk: *pk
  - name: Sc 8
    toxicity: [0.03, 0.06, 0.09, 0.12, 0.15]
    efficacy: [0.2, 0.3, 0.5, 0.7, 0.8]
    control: *control
    pk: *pk
  - name: Sc 9
    toxicity: [0.03, 0.06, 0.09, 0.12, 0.15]
    efficacy: [0.8, 0.7, 0.5, 0.3, 0.2]
    control: *control
    pk: *pk
  - name: Sc 10
    toxicity: [0.03, 0.06, 0.09, 0.12, 0.15]
    efficacy: [0.2, 0.4, 0.8, 0.4, 0.2]
    control: *control
    pk: *pk
  - name: Sc 11
    toxicity: [0.03, 0.06, 0.09, 0.12, 0.15]
    efficacy: [0.8, 0.4, 0.2, 0.4, 0.8]
    control: *control
    pk: *pk
  - name: Sc 12
    toxicity: [0.03, 0.06, 0.09, 0.12, 0.15]
    efficacy: [0.2, 0.4, 0.5, 0.5, 0.5]
    control: *control
    pk: *pk
