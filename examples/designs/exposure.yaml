# A starting design, with made-up scenarios to simulate it under. See docs/choosing-a-design.md.
design:
  method: exposure
  doses: [25, 50, 100, 200, 300]
  units: {dose: mg, time: h, concentration: ng/mL}
  drug: {route: oral, volume: 200, half_life: 18, absorption_half_life: 0.7}
  regimen: {cycle_days: 21}
  exposure: {metric: auc, start: 0, end: 24, limit: 30000}
  escalation: {target: 0.25, max_patients: 30, window: 504, pending: weigh, coherent: true, backfill: {}}
  randomization: {method: blocks, control: false, max_patients: 40, strata: {ecog: ["0", "1"]}}
phases: 2
scenarios:
  - name: Exposure is proportional to dose
    toxicity: [0.02, 0.05, 0.12, 0.25, 0.45]
    efficacy: [0.10, 0.25, 0.45, 0.45, 0.45]
    exposure: {medians: [1900, 3800, 7600, 15200, 22800], sd: 0.4, dlt_correlation: 0.5}
    # A patient arrives every 10 days, and a response is known after 42.
    timing: &timing {arrival_gap: 240, response_time: 1008, dropout: 0.05}
  - name: Exposure jumps at 200 mg
    toxicity: [0.02, 0.05, 0.12, 0.55, 0.80]
    efficacy: [0.10, 0.25, 0.45, 0.45, 0.45]
    exposure: {medians: [1900, 3800, 7600, 40000, 90000], sd: 0.4, dlt_correlation: 0.5}
    timing: *timing
  - name: No dose works
    toxicity: [0.02, 0.05, 0.12, 0.25, 0.45]
    efficacy: [0.10, 0.10, 0.10, 0.10, 0.10]
    exposure: {medians: [1900, 3800, 7600, 15200, 22800], sd: 0.4, dlt_correlation: 0.5}
    timing: *timing
