"""Sweeps of a round: the unit of work that a worker is given.

The rules are the live ones. What designs have in common is worked out once: phase I for those with the same
escalation and priors, and phase II for those that also graduate the same doses and randomize alike.
"""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from json import loads
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedoop.common.errors import FitFailed
from pedoop.design.evidence import Evidence
from pedoop.design.settings.phase_two import Randomization, Selection
from pedoop.design.studies.study import MAX_SCENARIOS, MAX_TRIALS, Study
from pedoop.design.trial import Design
from pedoop.methods import method_of
from pedoop.methods.method import Chances, LiveMethod
from pedoop.rules.phase_two import selection
from pedoop.rules.phase_two.arms import Arm
from pedoop.simulation.course.patients import Patients, Truth
from pedoop.simulation.course.phase_two import final_arms
from pedoop.simulation.course.trial import Simulator, graduation_draws, with_graduates
from pedoop.simulation.results.goals import PICKS, goals
from pedoop.simulation.results.result import TrialResult
from pedoop.simulation.tuning.scores import (
    FALSE_GO,
    FIGURES,
    MOST_REPEATS,
    SAMPLE_SIZE,
    TOXIC_PICK,
    Round,
    Sums,
)

_NO_DOSE = -1
_AFTER_PHASE_ONE = {"graduation", "randomization", "selection"}


class _Escalated(NamedTuple):
    """All that graduation and phase II need of a phase I."""

    result: TrialResult
    evidence: Evidence
    chances: dict[bool, Chances]
    """By whether efficacy is modelled. No cutoff enters them."""


_Known = dict[tuple[str, int], _Escalated]
"""By the settings of phase I, and the trial's number."""
_Levels = list[int] | NDArray[np.intp]
"""One for each pair of cutoffs, or one for them all."""
_Ended = dict[tuple[tuple[int, ...], Randomization], tuple[list[Arm], dict[Selection, _Levels]]]
"""One trial's phases II, by the doses that graduated and the randomization, with what was selected."""


def trial_number(sweep: int, scenario: int, repeat: int) -> int:
    """Beyond those of a plain run, which the study's own design may have been chosen on."""
    return MAX_TRIALS + (sweep * MAX_SCENARIOS + scenario) * MOST_REPEATS + repeat


@lru_cache(maxsize=2)
def _study(document: str) -> tuple[Study, list[NDArray[np.int64]]]:
    """The study, and for each scenario what naming a dose adds to each figure. The last row is no dose."""
    study, worth = Study.model_validate_json(document), []
    for scenario in study.scenarios:
        found = goals(study.design, scenario)
        table = np.zeros((len(study.design.doses) + 1, len(FIGURES)), dtype=np.int64)
        for level in range(len(study.design.doses)):
            table[level, list(map(FIGURES.index, PICKS))] = found.picks(level)
        worth.append(table)
    return study, worth


@lru_cache(maxsize=32)
def _escalation(document: str, settings: str) -> tuple[Simulator, list[Truth]]:
    """The simulator and the scenarios for any design with these `settings` of phase I."""
    study = _study(document)[0]
    data = loads(settings) | study.design.model_dump(mode="json", include=_AFTER_PHASE_ONE)
    study = study.model_copy(update={"design": Design.model_validate(data)})
    return Simulator(method_of(study.design)), [Truth(study, scenario) for scenario in study.scenarios]


def _escalate(simulator: Simulator, methods: list[LiveMethod], patients: Patients) -> _Escalated:
    first = simulator.phase_one(patients)
    kinds = (
        {} if first.result.stopped_for_toxicity else {each.design.models_efficacy: each for each in methods}
    )
    draws = graduation_draws(first)
    chances = {kind: each.model_chances(first.evidence, draws, efficacy=kind) for kind, each in kinds.items()}
    return _Escalated(replace(first.result, duration=first.responses_known), first.evidence, chances)


def _selected(design: Design, arms: list[Arm], cutoffs: NDArray[np.float64] | None) -> _Levels:
    """The level that each pair of cutoffs selects. Pairs that pass the same arms share one verdict."""

    def level(verdict: selection.Verdict) -> int:
        return _NO_DOSE if verdict.obd is None else design.doses.index(verdict.obd)

    own = selection.select(design, arms)
    if cutoffs is None:
        return [level(own)]
    doses = [position for position, arm in enumerate(arms) if arm.dose is not None]
    chances = np.array([own.prob_tolerable, own.prob_effective]).T[doses]
    passed = (chances > cutoffs[:, None]).all(axis=2) @ (1 << np.arange(len(doses)))
    levels = np.empty(len(cutoffs), dtype=np.intp)
    for alike in set(passed.tolist()):
        pairs = passed == alike
        toxicity, efficacy = cutoffs[pairs.argmax()].tolist()
        settings = Selection(toxicity_cutoff=toxicity, efficacy_cutoff=efficacy)
        levels[pairs] = level(selection.select(design.model_copy(update={"selection": settings}), arms))
    return levels


class _Round:
    def __init__(self, document: str, plan: Round) -> None:
        self._document, self._plan = document, plan
        self._study, self._worth = _study(document)
        self._cutoffs = None if plan.cutoffs is None else np.array(plan.cutoffs)
        self._sharing: dict[str, dict[int, LiveMethod]] = {}
        for position, text in enumerate(plan.designs):
            design = Design.model_validate_json(text)
            settings = design.model_dump_json(exclude=_AFTER_PHASE_ONE)
            self._sharing.setdefault(settings, {})[position] = method_of(design)

    def sweep(self, sweep: int, known: _Known) -> Sums:
        """(designs, cutoffs, figures) counts. Each phase I that is not `known` is added to it."""
        counts, repeats = self._plan.zeros()[0], self._plan.repeats
        for scenario, table in enumerate(self._worth):
            no_dose = table[0, FALSE_GO]  # whether none is acceptable
            # Scenarios count equally, however many trials they have.
            worth = table if no_dose else table * np.where(np.arange(len(FIGURES)) == TOXIC_PICK, repeats, 1)
            for repeat in range(repeats if no_dose else 1):
                try:
                    endings = list(self._trial(scenario, trial_number(sweep, scenario, repeat), known))
                except FitFailed as error:
                    name = self._study.scenarios[scenario].name
                    raise FitFailed(f"In a trial of scenario '{name}': {error}") from None
                for position, levels, size in endings:
                    counts[position] += worth[levels]
                    counts[position, :, SAMPLE_SIZE] += 0 if no_dose else size
        return counts

    def _trial(self, scenario: int, number: int, known: _Known) -> Iterator[tuple[int, _Levels, int]]:
        """Each design's position, the level that it ends on with each pair of cutoffs, and its patients."""
        for settings, methods in self._sharing.items():
            simulator, truths = _escalation(self._document, settings)
            patients, first = Patients(truths[scenario], number), known.get((settings, number))
            kinds = {method.design.models_efficacy for method in methods.values()}
            if first is None or (first.chances and not kinds <= first.chances.keys()):
                first = known[settings, number] = _escalate(simulator, list(methods.values()), patients)
            ended: _Ended = {}
            for position, method in methods.items():
                yield position, *self._ending(method, patients, first, ended)

    def _ending(
        self, method: LiveMethod, patients: Patients, first: _Escalated, ended: _Ended
    ) -> tuple[_Levels, int]:
        design, size = method.design, sum(first.result.phase_one.treated)
        if first.result.stopped_for_toxicity:
            return [_NO_DOSE], size
        verdict = method.graduate(first.evidence, first.chances[design.models_efficacy])
        if self._study.phases == 1 or not verdict.graduated:
            return [_NO_DOSE if verdict.obd is None else verdict.obd], size
        alike = verdict.graduated, design.randomization
        if alike not in ended:
            ended[alike] = final_arms(design, patients, with_graduates(first.result, verdict))[0], {}
        arms, selected = ended[alike]
        if design.selection not in selected:
            selected[design.selection] = _selected(design, arms, self._cutoffs)
        return selected[design.selection], size + sum(arm.enrolled for arm in arms)


_prepared = lru_cache(maxsize=2)(_Round)


def simulate(document: str, plan: Round, sweeps: range, kept: bytes | None) -> tuple[Sums, bytes | None]:
    """The sums over these sweeps, for the study whose JSON is `document`.

    `kept` holds their phase I from an earlier call, or is empty for a first one, and comes back with this
    call's added. None: nothing is to be kept.
    """
    played, sums = _prepared(document, plan), plan.zeros()
    known: _Known = pickle.loads(kept) if kept else {}
    for sweep in sweeps:
        counts = played.sweep(sweep, {} if kept is None else known)
        sums += np.stack([counts, counts**2, (counts - counts[0]) ** 2])
    return sums, None if kept is None else pickle.dumps(known)
