# A starting design, with made-up scenarios to simulate it under. See docs/choosing-a-design.md.
design:
  method: boin
  doses: [10, 20, 40, 80, 120]
  units: {time: day}
  escalation: {target: 0.3, cohort_size: 3, max_patients: 30, window: 28, enough_at_dose: 12}
  randomization: {method: blocks, control: false, max_patients: 40}
phases: 2
scenarios:
  - name: Response levels off at 40 mg
    toxicity: [0.03, 0.08, 0.15, 0.30, 0.50]
    efficacy: [0.10, 0.25, 0.45, 0.45, 0.45]
  - name: No dose works
    toxicity: [0.03, 0.08, 0.15, 0.30, 0.50]
    efficacy: [0.10, 0.10, 0.10, 0.10, 0.10]
  - name: Every dose is too toxic
    toxicity: [0.45, 0.55, 0.65, 0.75, 0.85]
    efficacy: [0.10, 0.25, 0.45, 0.45, 0.45]
