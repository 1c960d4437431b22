"""Simulated phase II under blocks and minimization."""

import pytest

from pedoop.design.tally import Tally
from pedoop.simulation.course.phase_two import phase_two
from pedoop.simulation.results.notes import notes
from pedoop.simulation.results.result import Phase, TrialResult
from tests.simulation.studies import patients, study

STRATA = {"ecog": ["0", "1"], "line": ["first", "later"]}


def fixed(method, strata, phases=2):
    settings = {"method": method, "strata": strata, "ratio": {"30": 2, "60": 3}}
    design = {"randomization": settings | {"max_patients": 60, "drop_cutoff": None}}
    return study(design=design, phases=phases)


@pytest.mark.parametrize("strata", [None, STRATA])
@pytest.mark.parametrize("method", ["blocks", "minimization"])
def test_the_arms_keep_their_ratio(method, strata):
    asked, graduated = fixed(method, strata), TrialResult(Phase.of([Tally()] * 6), graduated=[1, 2])
    trials = [phase_two(asked.design, patients(asked, n), graduated).phase_two.treated for n in range(40)]
    means = [sum(arm) / len(trials) for arm in zip(*trials, strict=True)]
    assert means == pytest.approx([0, 20, 30, 0, 0, 10], abs=1)
    # Independent draws at these chances would give a mean square of 15.
    assert sum((treated[2] - 30) ** 2 for treated in trials) / len(trials) < 6


def test_the_notes_say_how_levels_are_simulated():
    def said(asked):
        return [note for note in notes(asked) if "equally likely" in note]

    (note,) = said(fixed("blocks", STRATA))
    assert "ecog" in note and "line" in note and "no bearing on outcomes" in note
    assert said(fixed("blocks", None)) == said(fixed("blocks", STRATA, phases=1)) == []
