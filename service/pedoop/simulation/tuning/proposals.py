"""Which points to try next, by Optuna's tree-structured Parzen estimator."""

import warnings
from collections.abc import Callable, Sequence

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import Trial, TrialState

from pedoop.simulation.tuning.space import Point, Space

_ASKS_FOR_EACH = 5
"""A proposal may be invalid, or one that was tried already."""

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)


def explore(
    space: Space, generations: int, size: int, loss: Callable[[Sequence[Point]], Sequence[float]]
) -> None:
    """Call `loss` with up to `size` new points in each generation, guided by its earlier answers."""
    distributions: dict[str, BaseDistribution] = {
        setting.path: IntDistribution(0, len(setting.values) - 1)
        if setting.ordered
        else CategoricalDistribution(range(len(setting.values)))
        for setting in space.settings
    }
    sampler = optuna.samplers.TPESampler(
        seed=space.study.seed % 2**32, n_startup_trials=size, multivariate=True, constant_liar=True
    )
    search, losses = optuna.create_study(sampler=sampler), dict[Point, float]()
    search.enqueue_trial(dict(zip(distributions, space.start, strict=True)))
    for _ in range(generations):
        asked: dict[Point, Trial] = {}
        for _ in range(size * _ASKS_FOR_EACH):
            trial = search.ask(distributions)
            point = tuple(trial.params[path] for path in distributions)
            if point in losses:
                search.tell(trial, losses[point])
            elif point in asked or space.problem(point):
                search.tell(trial, state=TrialState.FAIL)
            else:
                asked[point] = trial
            if len(asked) == size:
                break
        if asked:
            for (point, trial), value in zip(asked.items(), loss(list(asked)), strict=True):
                losses[point] = value
                search.tell(trial, value)
