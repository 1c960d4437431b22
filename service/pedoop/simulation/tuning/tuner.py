"""Tuning a study's design: search, confirm on new trials, and say what was found."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pedoop.common.base import number_text
from pedoop.design.studies.study import Study
from pedoop.design.studies.tuning import (
    ConfirmedFigures,
    PooledFigures,
    TuningCandidate,
    TuningLimits,
    TuningResult,
)
from pedoop.design.trial import Design
from pedoop.inference.scales import Array
from pedoop.methods import TITLES
from pedoop.simulation import dispatch, pools
from pedoop.simulation.results.notes import notes
from pedoop.simulation.tuning.rounds import Progress, Rounds, software
from pedoop.simulation.tuning.scores import FIGURES
from pedoop.simulation.tuning.search import Search
from pedoop.simulation.tuning.space import Space
from pedoop.wording import count

_CLEAR = 2  # standard errors
_FEW_TRIALS = 200


def _figures(means: Array, errors: Array, measures_false_go: bool) -> ConfirmedFigures:
    def named(values: Array) -> dict[str, Any]:
        found = dict(zip(FIGURES, values.round(10).tolist(), strict=True))
        return found if measures_false_go else found | {"false_go": None}

    return ConfirmedFigures(**named(means), errors=PooledFigures(**named(errors)))


def _exceeded(figures: PooledFigures, limits: TuningLimits) -> tuple[str, ...]:
    return tuple(name for name, limit in limits if limit is not None and getattr(figures, name) > limit)


def _conclusion(
    limits: TuningLimits, before: TuningCandidate, after: TuningCandidate, gain: ConfirmedFigures
) -> str:
    change = (
        f"chooses a right dose in {after.figures.right_dose:.1f}% of trials, against "
        f"{before.figures.right_dose:.1f}% for the study's own: a difference of {gain.right_dose:+z.1f} "
        f"± {gain.errors.right_dose:.1f} points."
    )
    if after.exceeded:
        over = " and ".join(
            f"{name} is {getattr(after.figures, name):.2f} ± {getattr(after.figures.errors, name):.2f} "
            f"against a limit of {number_text(getattr(limits, name))}"
            for name in after.exceeded
        )
        text = f"The limits are not met. In the nearest design that the search found, {over}. It {change}"
    else:
        limited = any(limit is not None for _, limit in limits)
        text = f"The tuned design {'is within the limits, and ' if limited else ''}{change}"
    if before.exceeded:
        return f"{text} The study's own design is over the limit on {' and '.join(before.exceeded)}."
    if after.exceeded:
        return f"{text} The study's own design is within the limits."
    if gain.right_dose <= _CLEAR * gain.errors.right_dose:
        return f"{text} That shows no gain beyond the Monte Carlo error."
    return text


def _notes(
    study: Study, search: Search, designs: Iterable[Design], after: ConfirmedFigures, limits: TuningLimits
) -> Iterator[str]:
    yield (
        f"Every figure comes from {study.trials:,} trials of each scenario that the search never saw, and no "
        "choice rests on them. right_dose and sample_size are means over the "
        f"{count(search.with_dose, 'scenario')} with an acceptable dose, false_go over the "
        f"{search.without_dose} without, and toxic_pick over all. The design is tuned to these scenarios, "
        "and may do worse under others."
    )
    for name, limit in limits:
        if limit is not None and 0 <= limit - getattr(after, name) < _CLEAR * getattr(after.errors, name):
            yield f"{name} is within two standard errors of its limit, so its true value may be above it."
    if study.trials < _FEW_TRIALS:
        yield f"The search's size follows the study's trials, and with fewer than {_FEW_TRIALS} it is rough."
    own = study.design.method
    if others := [TITLES[name] for name in study.compared if name != own]:
        yield f"Only the design's own method, {TITLES[own]}, is run; not {', '.join(others)}."
    studies = (study.model_copy(update={"design": design, "methods": ()}) for design in designs)
    yield from dict.fromkeys(note for each in studies for note in notes(each))


def _tuned(space: Space, rounds: Rounds) -> TuningResult:
    study, limits, search = space.study, space.limits, Search(space, rounds)
    found = search.run()
    designs = {"Before": study.design, "After": found.tuned}
    for name, design in found.alternatives.items():
        if space.settings_of(design) not in map(space.settings_of, designs.values()):
            designs[name] = design
    scores = search.confirm(list(designs.values()))
    means, errors, candidates = scores.means[:, 0], scores.errors[:, 0], []
    for at, (name, design) in enumerate(designs.items()):
        figures = _figures(means[at], errors[at], search.without_dose > 0)
        candidates.append(
            TuningCandidate(
                name=name,
                settings=space.settings_of(design),
                figures=figures,
                exceeded=_exceeded(figures, limits),
            )
        )
    before, after = candidates[:2]
    gain = _figures(means[1] - means[0], scores.paired_errors[1, 0], search.without_dose > 0)
    return TuningResult(
        design=found.tuned,
        before=before.figures,
        after=after.figures,
        gain=gain,
        limits=limits,
        limits_met=not after.exceeded,
        conclusion=_conclusion(limits, before, after, gain),
        candidates=tuple(candidates),
        tried=found.tried,
        trials=study.trials,
        seed=study.seed,
        notes=tuple(_notes(study, search, designs.values(), after.figures, limits)),
        software=software(),
    )


def tune(
    study: Study,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    background: bool = False,
    checkpoint: dict[str, Any] | None = None,
    watch: Callable[[Progress], None] = lambda _: None,
) -> TuningResult:
    """The result depends on the study alone. The other arguments are those of `runner.run`."""
    space, progress = Space(study), Progress(study, checkpoint)

    def work(pool: pools.Pool) -> TuningResult:
        return _tuned(space, Rounds(progress, pool, watch))

    return dispatch.on_pool(
        work, lambda: progress.share, workers=workers, scheduler=scheduler, background=background
    )
