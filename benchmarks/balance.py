"""The balance that each method of randomization reaches, and how often its next arm can be guessed.

python benchmarks/balance.py
"""

import random
from collections import Counter
from statistics import fmean

from pedoop.design.settings.strata import Placed
from pedoop.design.trial import Design
from pedoop.rules.phase_two.arms import Arm
from pedoop.rules.phase_two.randomization import allocate, draw_weights, pick

TRIALS = 4000
ARMS = ("30", "60")
TWO_FACTORS = {"ecog": ["0", "1"], "site": ["A", "B", "C"]}


def trial(design: Design, patients: int, rng: random.Random) -> list[Placed]:
    allocation, factors = allocate(design, [Arm(30), Arm(60)]), design.randomization.strata or {}
    placed: list[Placed] = []
    for _ in range(patients):
        strata = {name: rng.choice(levels) for name, levels in factors.items()} or None
        weights = draw_weights(design, allocation, ARMS, strata, placed, placed)
        placed.append(Placed(ARMS[pick(weights, rng.random())], strata))
    return placed


def lead(patients: list[Placed]) -> int:
    counts = Counter(patient.arm for patient in patients)
    return counts[ARMS[0]] - counts[ARMS[1]]


def guessed(placed: list[Placed]) -> float:
    """By someone who names the arm that is behind in the patient's stratum, and tosses a coin at a tie."""
    leads = [lead([p for p in placed[:at] if p.strata == new.strata]) for at, new in enumerate(placed)]
    return fmean(0.5 if not by else new.arm == ARMS[by > 0] for by, new in zip(leads, placed, strict=True))


def main() -> None:
    print("method, factors: guessed right; mean difference between the arms, in all and at the worst level")
    for method in ("blocks", "minimization"):
        for factors in (None, TWO_FACTORS):
            design = Design(
                doses=[30, 60], randomization={"method": method, "strata": factors, "control": False}
            )
            rng = random.Random(1)
            trials = [trial(design, 40, rng) for _ in range(TRIALS)]
            levels = [(name, level) for name, known in (factors or {}).items() for level in known]
            worst = (
                max(
                    (abs(lead([p for p in placed if level in p.strata.items()])) for level in levels),
                    default=0,
                )
                for placed in trials
            )
            overall = fmean(abs(lead(placed)) for placed in trials)
            print(
                f"{method}, {len(factors or ())}: {fmean(map(guessed, trials)):.1%}; {overall:.2f}, "
                f"{fmean(worst):.2f}"
            )
        design = Design(
            doses=[30, 60],
            randomization={"method": method, "ratio": {"60": 2}, "strata": TWO_FACTORS, "control": False},
        )
        share = fmean(p.arm == "60" for _ in range(TRIALS) for p in trial(design, 60, rng))
        print(f"{method}, 2, at 1 : 2 with 60 patients: {share:.1%} on the larger arm")


if __name__ == "__main__":
    main()
