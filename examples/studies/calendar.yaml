# PEDOOP in calendar time, with partial follow-up and backfill. Three patients arrive in a month of 30 days.
# `python -m benchmarks.calendar_time` runs it with and without each of the two.
design:
  doses: [15, 30, 60, 90, 120]
  units: {time: day}
  drug: {volume: 40, half_life: 0.5}
  escalation: {target: 0.3, window: 28, pending: weigh, backfill: {}}
trials: 1000
scenarios:
  - name: MTD at 30 mg
    toxicity: [0.15, 0.30, 0.45, 0.55, 0.65]
    efficacy: [0.20, 0.30, 0.40, 0.50, 0.60]
    timing: &timing {arrival_gap: 10, late_share: 0.5, response_time: 56, dropout: 0.05}
  - name: MTD at 60 mg
    toxicity: [0.05, 0.14, 0.30, 0.46, 0.60]
    efficacy: [0.15, 0.25, 0.35, 0.45, 0.55]
    timing: *timing
  - name: MTD at 90 mg
    toxicity: [0.02, 0.06, 0.15, 0.30, 0.48]
    efficacy: [0.10, 0.20, 0.30, 0.40, 0.50]
    timing: *timing
