"""Pathways three cohorts ahead, beside one fit by the paper's recipe. Run as `python -m benchmarks.pathways`.

Both have all 30 patients of `full-phase-one`; the design is given room for three more cohorts.
"""

import statistics
import sys
import time
from contextlib import closing

from benchmarks import jags
from pedoop.conduct.decisions.compute import compute
from pedoop.conduct.decisions.pathways import explore
from pedoop.design.decisions import Inputs
from pedoop.design.patients.patient import Patient
from pedoop.design.planning import every_branch
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine

REPEATS = 3


def main() -> int:
    design, enrolled = jags.full_phase_one()
    roomy = Design.model_validate(design.plain() | {"escalation": {"max_patients": len(enrolled) + 9}})
    patients = [Patient(**dict(patient)) for patient in enrolled]
    inputs = Inputs(kind="next_dose", design=roomy, design_version=1, patients=patients)
    ours, theirs = [], []
    with closing(Engine()) as engine:
        compute(engine, inputs)  # The next dose, whose PK draws the pathways reuse.
        for seed in range(1, REPEATS + 1):
            started = time.perf_counter()
            pathways = explore(engine, inputs, cohorts=3)
            pathways.model_dump_json()
            ours.append(time.perf_counter() - started)
            theirs.append(jags.fit(design, enrolled, seed).seconds)
    seconds, baseline = statistics.median(ours), statistics.median(theirs)
    print(
        f"Three cohorts ahead ({len(list(every_branch(pathways)))} branches, {seconds:.2f} s) cost "
        f"{seconds / baseline:.3f} of one JAGS fit ({baseline:.1f} s); the limit is 1  "
        f"{'pass' if seconds < baseline else 'FAIL'}"
    )
    return 0 if seconds < baseline else 1


if __name__ == "__main__":
    sys.exit(main())
