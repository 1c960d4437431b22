# Tunes the paper's two-phase design: pedoop tune examples/studies/tuning.yaml
# At 1,000 trials it takes about 40 minutes of one core. Add --trials 20 for a first look.
design:
  doses: [15, 30, 60, 90, 120]
  escalation: {target: 0.2}
  graduation: {toxicity_cutoff: 0.6}
  randomization: {borrow_phase_one: true, drop_cutoff: null, arm_cap: 36}
  selection: {toxicity_cutoff: 0.7}
phases: 2
methods: [pedoop]
trials: 1000

tune:
  search:
    graduation.toxicity_cutoff: {low: 0.1, high: 0.8}
    graduation.efficacy_cutoff: {low: 0.3, high: 0.8}
    graduation.efficacy: [model, per_dose]
    selection.toxicity_cutoff: {low: 0.4, high: 0.8}
    selection.efficacy_cutoff: {low: 0.8, high: 0.99}
    randomization.power: [0.5, 1]
    randomization.control_share: {low: 0.1, high: 0.3}
    randomization.arm_cap: [36, 48, null]
    randomization.max_patients: [50, 60, 70, 80, 150]
  limits: {false_go: 3, toxic_pick: 1, sample_size: 86}

scenarios:
  # The paper's twelve: six curves of efficacy, under each of two curves of toxicity.
  - &shared
    name: Sc 1
    toxicity: [0.03, 0.06, 0.17, 0.3, 0.5]
    efficacy: [0.2, 0.2, 0.2, 0.2, 0.2]
    control: {toxicity: 0.17, efficacy: 0.2}
    pk: {volume: [10, 1], elimination: [9, 1.5], sigma: 4, times: [1, 3, 5, 7, 12, 24]}
  - {<<: *shared, name: Sc 2, toxicity: [0.03, 0.06, 0.17, 0.3, 0.5], efficacy: [0.2, 0.3, 0.5, 0.7, 0.8]}
  - {<<: *shared, name: Sc 3, toxicity: [0.03, 0.06, 0.17, 0.3, 0.5], efficacy: [0.8, 0.7, 0.5, 0.3, 0.2]}
  - {<<: *shared, name: Sc 4, toxicity: [0.03, 0.06, 0.17, 0.3, 0.5], efficacy: [0.2, 0.4, 0.8, 0.4, 0.2]}
  - {<<: *shared, name: Sc 5, toxicity: [0.03, 0.06, 0.17, 0.3, 0.5], efficacy: [0.8, 0.4, 0.2, 0.4, 0.8]}
  - {<<: *shared, name: Sc 6, toxicity: [0.03, 0.06, 0.17, 0.3, 0.5], efficacy: [0.2, 0.4, 0.5, 0.5, 0.5]}
  - {<<: *shared, name: Sc 7, toxicity: [0.03, 0.06, 0.09, 0.12, 0.15], efficacy: [0.2, 0.2, 0.2, 0.2, 0.2]}
  - {<<: *shared, name: Sc 8, toxicity: [0.03, 0.06, 0.09, 0.12, 0.15], efficacy: [0.2, 0.3, 0.5, 0.7, 0.8]}
  - {<<: *shared, name: Sc 9, toxicity: [0.03, 0.06, 0.09, 0.12, 0.15], efficacy: [0.8, 0.7, 0.5, 0.3, 0.2]}
  - {<<: *shared, name: Sc 10, toxicity: [0.03, 0.06, 0.09, 0.12, 0.15], efficacy: [0.2, 0.4, 0.8, 0.4, 0.2]}
  - {<<: *shared, name: Sc 11, toxicity: [0.03, 0.06, 0.09, 0.12, 0.15], efficacy: [0.8, 0.4, 0.2, 0.4, 0.8]}
  - {<<: *shared, name: Sc 12, toxicity: [0.03, 0.06, 0.09, 0.12, 0.15], efficacy: [0.2, 0.4, 0.5, 0.5, 0.5]}
  # Other shapes: plateaus, peaks and slow rises.
  - {<<: *shared, name: R 1, toxicity: [0.09, 0.1, 0.16, 0.31, 0.31], efficacy: [0.2, 0.69, 0.52, 0.39, 0.29]}
  - {<<: *shared, name: R 2, toxicity: [0.03, 0.04, 0.05, 0.07, 0.1], efficacy: [0.06, 0.31, 0.31, 0.31, 0.31]}
  - {<<: *shared, name: R 3, toxicity: [0.16, 0.22, 0.28, 0.29, 0.37], efficacy: [0.11, 0.13, 0.31, 0.31, 0.31]}
  - {<<: *shared, name: R 4, toxicity: [0.0, 0.01, 0.09, 0.2, 0.45], efficacy: [0.06, 0.19, 0.36, 0.27, 0.2]}
  - {<<: *shared, name: R 5, toxicity: [0.01, 0.01, 0.07, 0.31, 0.67], efficacy: [0.08, 0.44, 0.44, 0.44, 0.44]}
  - {<<: *shared, name: R 6, toxicity: [0.0, 0.07, 0.09, 0.24, 0.28], efficacy: [0.14, 0.41, 0.41, 0.41, 0.41]}
  - {<<: *shared, name: R 7, toxicity: [0.01, 0.14, 0.2, 0.23, 0.48], efficacy: [0.13, 0.25, 0.4, 0.43, 0.56]}
  - {<<: *shared, name: R 8, toxicity: [0.01, 0.02, 0.03, 0.07, 0.11], efficacy: [0.09, 0.18, 0.36, 0.36, 0.36]}
  - {<<: *shared, name: R 9, toxicity: [0.02, 0.11, 0.16, 0.2, 0.21], efficacy: [0.08, 0.12, 0.2, 0.46, 0.46]}
  - {<<: *shared, name: R 10, toxicity: [0.04, 0.14, 0.2, 0.38, 0.62], efficacy: [0.11, 0.28, 0.47, 0.57, 0.42]}
  - {<<: *shared, name: R 11, toxicity: [0.04, 0.04, 0.05, 0.09, 0.15], efficacy: [0.17, 0.21, 0.23, 0.32, 0.35]}
  - {<<: *shared, name: R 12, toxicity: [0.02, 0.1, 0.14, 0.15, 0.16], efficacy: [0.06, 0.47, 0.47, 0.47, 0.47]}
  - {<<: *shared, name: R 13, toxicity: [0.06, 0.11, 0.13, 0.25, 0.29], efficacy: [0.06, 0.68, 0.51, 0.38, 0.29]}
  - {<<: *shared, name: R 14, toxicity: [0.06, 0.08, 0.1, 0.3, 0.44], efficacy: [0.08, 0.15, 0.15, 0.18, 0.39]}
  - {<<: *shared, name: R 15, toxicity: [0.04, 0.08, 0.15, 0.27, 0.39], efficacy: [0.15, 0.17, 0.22, 0.26, 0.35]}
  - {<<: *shared, name: R 16, toxicity: [0.06, 0.07, 0.11, 0.11, 0.38], efficacy: [0.15, 0.22, 0.22, 0.25, 0.37]}
  # No dose works, or only toxic ones do.
  - {<<: *shared, name: N 1, toxicity: [0.03, 0.06, 0.1, 0.15, 0.2], efficacy: [0.05, 0.08, 0.1, 0.12, 0.15]}
  - {<<: *shared, name: N 2, toxicity: [0.05, 0.1, 0.3, 0.4, 0.5], efficacy: [0.05, 0.1, 0.4, 0.5, 0.6]}
