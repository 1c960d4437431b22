# A starting design, with made-up scenarios to simulate it under. See docs/choosing-a-design.md.
design:
  method: pedoop
  doses: [15, 30, 60, 90, 120]
  drug: {route: infusion, volume: 30, half_life: 6}
  regimen: {cycle_days: 21, days: [1], duration: 1}
  escalation: {target: 0.3, max_patients: 30, window: 504, coherent: true}
  randomization: {method: adaptive, control: true, max_patients: 90, floor: 0.05}
phases: 2
scenarios:
  - name: Response levels off at 60 mg
    toxicity: [0.03, 0.08, 0.15, 0.30, 0.50]
    efficacy: [0.10, 0.25, 0.45, 0.45, 0.45]
    control: &control {toxicity: 0.1, efficacy: 0.15}
  - name: No dose works
    toxicity: [0.03, 0.08, 0.15, 0.30, 0.50]
    efficacy: [0.10, 0.10, 0.10, 0.10, 0.10]
    control: *control
  - name: Every dose is too toxic
    toxicity: [0.45, 0.55, 0.65, 0.75, 0.85]
    efficacy: [0.10, 0.25, 0.45, 0.45, 0.45]
    control: *control
