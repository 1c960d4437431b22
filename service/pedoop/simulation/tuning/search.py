"""The search: explore widely on few trials, race the best on more, refine the leader, and choose.

Each stage has trials of its own, so a design that was lucky in one gains nothing by it in the next. The
stages' sizes are shares of the study's `trials`.
"""

from collections.abc import Sequence
from itertools import islice
from math import ceil
from typing import NamedTuple

import numpy as np

from pedoop.design.studies.study import MAX_TRIALS
from pedoop.design.trial import Design
from pedoop.inference.scales import Array
from pedoop.simulation.results.goals import goals
from pedoop.simulation.tuning.ranking import Choice, Ranking
from pedoop.simulation.tuning.rounds import Rounds
from pedoop.simulation.tuning.scores import (
    FALSE_GO,
    MOST_REPEATS,
    SAMPLE_SIZE,
    Round,
    Scores,
    scale,
    scenario_counts,
)
from pedoop.simulation.tuning.space import Point, Space


class _Stage(NamedTuple):
    title: str
    share: float
    """Of the study's trials."""
    first: int
    """Its first sweep. The confirmation's come before them all."""
    until: float
    """About how much of the whole work is done at its end."""


_EXPLORE = _Stage("Exploring", 0.04, MAX_TRIALS, 0.27)
_RACE = _Stage("Racing", 0.1, 2 * MAX_TRIALS, 0.38)
_REFINE = _Stage("Refining", 0.15, 3 * MAX_TRIALS, 0.51)
_CHOOSE = _Stage("Choosing", 0.3, 4 * MAX_TRIALS, 0.66)
_CONFIRM = _Stage("Confirming", 1, 0, 1)
_GENERATIONS, _GENERATION = 6, 16
_RACERS, _SURVIVORS, _NEIGHBOURS, _FINALISTS = 14, 4, 14, 4
_FEWEST_SWEEPS = 2
_FEWER_PATIENTS, _FEWER_FALSE_GOES = 0.8, 0.5
"""What the alternatives aim at, as a share of the tuned design's figure."""


class Found(NamedTuple):
    tuned: Design
    alternatives: dict[str, Design]
    """By what they aim at."""
    tried: int


class Search:
    def __init__(self, space: Space, rounds: Rounds) -> None:
        self._space, self._rounds, study = space, rounds, space.study
        self._goals = [goals(study.design, scenario) for scenario in study.scenarios]
        self.with_dose = sum(bool(each.acceptable) for each in self._goals)
        self.without_dose = len(self._goals) - self.with_dose
        """How many scenarios have no acceptable dose."""
        # False goes rest on the few scenarios without an acceptable dose, so those get more trials.
        wanted = self.with_dose // self.without_dose if space.limits.false_go is not None else 1
        self._repeats = min(max(wanted, 1), MOST_REPEATS)
        searched = self._trials(self._sweeps(_REFINE) + self._sweeps(_CHOOSE), self._repeats)
        self.ranking = Ranking.of(space.limits, searched, self._trials(study.trials, 1))

    def _sweeps(self, stage: _Stage) -> int:
        return max(ceil(round(stage.share * self._space.study.trials, 6)), _FEWEST_SWEEPS)

    def _trials(self, sweeps: int, repeats: int) -> Array:
        """How many trials each figure rests on. The sample size's error is measured, so it counts sweeps."""
        trials = scenario_counts(self._goals)
        trials[FALSE_GO] *= repeats
        trials[SAMPLE_SIZE] = 1
        return sweeps * trials

    def _score(self, points: Sequence[Point], stage: _Stage, part: float = 1) -> Scores:
        designs = tuple(self._space.design(point).model_dump_json() for point in points)
        sweeps = range(stage.first, stage.first + self._sweeps(stage))
        plan = Round(designs, self._space.cutoffs, sweeps, self._repeats)
        sums = self._rounds.play(plan, stage.title, stage.until * part, again=stage is _EXPLORE)
        return Scores(sums, len(sweeps), scale(self._goals, self._repeats))

    def _explore(self) -> tuple[list[Point], Scores]:
        """Score many designs, all on the same trials. A small space is tried in full."""
        space, budget = self._space, _GENERATIONS * _GENERATION
        points, parts = list[Point](), list[Scores]()

        def loss(new: Sequence[Point]) -> list[float]:
            points.extend(new)
            parts.append(self._score(new, _EXPLORE, len(points) / min(space.size, budget)))
            return [each.loss for each in sorted(self.ranking.lenient(parts[-1]), key=lambda c: c.design)]

        if space.size > budget:
            from pedoop.simulation.tuning import proposals  # Optuna is loaded only when it is needed

            proposals.explore(space, _GENERATIONS, _GENERATION, loss)
        else:
            valid = (point for point in space.points() if not space.problem(point))
            while new := list(islice(valid, _GENERATION)):
                loss(new)
        return points, parts[0]._replace(sums=np.concatenate([part.sums for part in parts], axis=1))

    def _best(self, scores: Scores, count: int) -> list[int]:
        """The most promising designs. Every other one is taken from those that are within the limits."""
        pairs = zip(self.ranking.lenient(scores), self.ranking.strict(scores), strict=True)
        return list(dict.fromkeys(choice.design for pair in pairs for choice in pair))[:count]

    def run(self) -> Found:
        explored, first = self._explore()
        racers = [explored[at] for at in self._best(first, _RACERS)]
        if len(racers) > _SURVIVORS:
            racers = [racers[at] for at in self._best(self._score(racers, _RACE), _SURVIVORS)]
        near = [point for point in self._space.neighbours(racers[0]) if point not in racers]
        refined = racers + near[:_NEIGHBOURS]
        earlier = self._score(refined, _REFINE)
        places = self._best(earlier, _FINALISTS)
        finalists = [refined[at] for at in places]
        last = self._score(finalists, _CHOOSE)
        last = Scores(last.sums + earlier.sums[:, places], last.sweeps + earlier.sweeps, last.scale)

        def design(points: Sequence[Point], choice: Choice) -> Design:
            return self._space.design(points[choice.design], choice.pair)

        winner = self.ranking.strict(last)[0]
        figures, alternatives = last.means[winner.design, winner.pair], {}
        for name, figure, share, points, scores in (
            ("Aimed at fewer false goes", FALSE_GO, _FEWER_FALSE_GOES, finalists, last),
            ("Aimed at fewer patients", SAMPLE_SIZE, _FEWER_PATIENTS, explored, first),
        ):
            choice = self.ranking.at_most(figure, share * figures[figure]).strict(scores)[0]
            if scores.means[choice.design, choice.pair, figure] < 0.95 * figures[figure]:
                alternatives[name] = design(points, choice)
        if np.isfinite(self.ranking.limits).any():
            alternatives["Without limits"] = design(explored, self.ranking.without_limits().strict(first)[0])
        tried = len({*explored, *refined}) * len(self._space.cutoffs)
        return Found(design(finalists, winner), alternatives, tried)

    def confirm(self, designs: Sequence[Design]) -> Scores:
        """On the study's number of trials for each scenario, none of which the search has seen."""
        sweeps = range(_CONFIRM.first, _CONFIRM.first + self._space.study.trials)
        plan = Round(tuple(design.model_dump_json() for design in designs), None, sweeps, 1)
        sums = self._rounds.play(plan, _CONFIRM.title, _CONFIRM.until)
        return Scores(sums, len(sweeps), scale(self._goals, 1))
