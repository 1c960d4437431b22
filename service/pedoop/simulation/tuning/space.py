"""The settings that a search may choose from, checked before anything runs."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import reduce
from itertools import product
from json import dumps
from math import ceil, floor, log10, prod
from random import Random
from typing import Any, NamedTuple, NoReturn

from pydantic import BaseModel, ValidationError

from pedoop.common.base import PART
from pedoop.common.errors import Invalid, invalid
from pedoop.design.settings.method_settings import SETTINGS
from pedoop.design.studies.study import Study
from pedoop.design.studies.tuning import SearchRange, Tune, Value
from pedoop.design.trial import Design
from pedoop.methods.method import studied_design
from pedoop.simulation.results.goals import goals

Point = tuple[int, ...]
"""A position among the values of each of a space's `settings`."""
Cutoffs = tuple[float, float]
"""Selection's: of toxicity, and of efficacy."""

_CUTOFFS = "selection.toxicity_cutoff", "selection.efficacy_cutoff"
_SECTIONS = "escalation", "graduation", "randomization", "selection", "priors"
_GOALS = "graduation.toxicity_limit", "graduation.efficacy_floor", "randomization.utilities"
_STEPS = 20
_COMBINATIONS_TRIED = 300


class Setting(NamedTuple):
    path: str
    values: tuple[Value, ...]
    own: int | None
    """The position of the design's own value, if the search allows it."""

    @property
    def ordered(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)


def _refuse(path: str, message: str) -> NoReturn:
    raise Invalid(message, f"tune.search.{path}")


def _value_at(design: Design, path: str) -> Any:
    return reduce(getattr, path.split("."), design)


def _leaves(part: BaseModel, prefix: str = "") -> Iterator[str]:
    for name, value in part:
        yield from _leaves(value, f"{prefix}{name}.") if isinstance(value, BaseModel) else [prefix + name]


def _stating(design: Design, settings: Mapping[str, Value]) -> dict[str, Any]:
    data = design.plain()
    for path, value in settings.items():
        *sections, name = path.split(".")
        reduce(dict.__getitem__, sections, data)[name] = value
    return data


def _check_path(study: Study, path: str) -> None:
    design, known = study.design, list(_leaves(study.design))
    if path.startswith(_GOALS) or (path == "escalation.target" and design.graduation.toxicity_limit is None):
        remedy = "; state graduation.toxicity_limit to search it" if path == "escalation.target" else ""
        _refuse(path, f"This defines which dose is right, so a search must not move it{remedy}")
    if path not in known:
        if any(name.startswith(f"{path}.") for name in known):
            _refuse(path, "This is a group of settings; name one of them")
        if path.startswith("escalation.backfill.") and design.escalation.backfill is None:
            _refuse(path, "The design has no backfill; give it escalation.backfill to search its settings")
        near = get_close_matches(path, known, 1)
        _refuse(path, f"The design has no such setting{f'; did you mean {near[0]}?' if near else ''}")
    if path.partition(".")[0] not in _SECTIONS or path == "escalation.window":
        _refuse(
            path,
            "The method, the doses, the drug, its exposure and the DLT window stay as the design has them; "
            f"search settings of {', '.join(_SECTIONS)}",
        )
    if study.phases == 1 and path.startswith(("randomization.", "selection.")):
        _refuse(path, "This has no effect on a study of one phase; set phases to 2, or leave it out")


def _accepted(design: Design, path: str, value: Value) -> Value:
    """The value as the design holds it, whatever the other settings."""
    try:
        return _value_at(Design.model_validate(_stating(design, {path: value}), context=PART), path)
    except ValidationError as error:
        _refuse(path, f"The design would refuse {dumps(value)}: {invalid(error).faults[0].message}")


def _steps(design: Design, path: str, span: SearchRange) -> list[Value]:
    """Its ends, and the round values between them: those that a protocol can state."""
    if path == "escalation.start_dose":
        _refuse(path, "List the doses to choose from")
    ends = [_accepted(design, path, end) for end in (span.low, span.high)]
    least = max((span.high - span.low) / _STEPS * (1 - 1e-9), 1 if isinstance(ends[0], int) else 1e-12)
    step = next(size for times in (1, 2, 5, 10) if (size := times * 10.0 ** floor(log10(least))) >= least)
    multiples = range(floor(span.low / step), ceil(span.high / step))
    between = [*(float(f"{times * step:.12g}") for times in multiples), _value_at(design, path)]
    inner = [value for value in between if type(value) in (int, float) and span.low < value < span.high]
    return [*ends, *inner]


def _setting(study: Study, path: str, stated: SearchRange | tuple[Value, ...]) -> Setting:
    _check_path(study, path)
    design = study.design
    listed = _steps(design, path, stated) if isinstance(stated, SearchRange) else stated
    values: list[Any] = list(dict.fromkeys(_accepted(design, path, value) for value in listed))
    if Setting(path, tuple(values), None).ordered:
        values.sort()
    own = _value_at(design, path)
    return Setting(path, tuple(values), values.index(own) if own in values else None)


def _check_goals(study: Study, tune: Tune) -> None:
    design = study.design
    for index, scenario in enumerate(study.scenarios):
        if scenario.efficacy is None:
            message = "Tuning needs the true response probabilities, to say which dose is right"
            raise Invalid(message, f"scenarios.{index}.efficacy")
    found = [goals(design, scenario) for scenario in study.scenarios]
    acceptable = (
        f"a DLT rate of at most {design.toxicity_limit:g} and a response rate above "
        f"{design.graduation.efficacy_floor:g}"
    )
    if not any(each.acceptable for each in found):
        raise Invalid(
            f"No dose is right in any scenario; add one with a dose that has {acceptable}", "scenarios"
        )
    if tune.limits.false_go is not None and all(each.acceptable for each in found):
        message = f"No scenario can measure this; add one in which no dose has {acceptable}"
        raise Invalid(message, "tune.limits.false_go")
    if tune.limits.toxic_pick is not None and not any(each.toxic for each in found):
        least = design.toxicity_limit + 0.05
        message = f"No scenario can measure this; add one with a DLT rate of {least:g} or more"
        raise Invalid(message, "tune.limits.toxic_pick")
    if (prior := SETTINGS[design.method].prior) and getattr(studied_design(study).priors, prior) != getattr(
        design.priors, prior
    ):
        raise Invalid("The tuned design would lack this; state it as design.priors.crm", "crm")


class Space:
    """A study's search. Making one refuses, by field, a search that cannot be run.

    The selection's `cutoffs` are kept apart from the other `settings`: they act once a trial is over, so
    every pair of them is scored on each simulated trial.
    """

    def __init__(self, study: Study) -> None:
        if study.tune is None:
            raise Invalid("The study has nothing to search; give it tune, with search and limits", "tune")
        self.study, self.limits = study, study.tune.limits
        _check_goals(study, study.tune)
        # Sorted, since a database may give the paths back in another order.
        searched = {path: _setting(study, path, stated) for path, stated in sorted(study.tune.search.items())}
        self.paths = tuple(searched)
        self.settings = tuple(setting for path, setting in searched.items() if path not in _CUTOFFS)
        options = (searched[p].values if p in searched else [_value_at(study.design, p)] for p in _CUTOFFS)
        self.cutoffs: tuple[Cutoffs, ...] = tuple(product(*options))  # type: ignore[arg-type]
        self.start = self._checked_start()
        """A valid point, which is the study's own design if the search allows that."""

    @property
    def size(self) -> int:
        return prod(len(setting.values) for setting in self.settings)

    def points(self) -> Iterator[Point]:
        return product(*(range(len(setting.values)) for setting in self.settings))

    def settings_of(self, design: Design) -> dict[str, Value]:
        return {path: _value_at(design, path) for path in self.paths}

    def design(self, point: Point, pair: int = 0) -> Design:
        """The design at this point, with the cutoffs at position `pair`."""
        stated = {setting.path: setting.values[at] for setting, at in zip(self.settings, point, strict=True)}
        data = _stating(self.study.design, stated | dict(zip(_CUTOFFS, self.cutoffs[pair], strict=True)))
        return Study.model_validate(dict(self.study) | {"design": data}).design

    def problem(self, point: Point) -> str | None:
        """Why these values cannot go together, if they cannot."""
        try:
            self.design(point)
        except ValidationError as error:
            return str(invalid(error).faults[0])
        return None

    def neighbours(self, point: Point) -> Iterator[Point]:
        """The valid points that differ in one setting: by a tenth of its range, or by any other choice."""
        for index, (setting, at) in enumerate(zip(self.settings, point, strict=True)):
            last = len(setting.values) - 1
            stride = ceil(last / 10)
            near = {max(at - stride, 0), min(at + stride, last)} if setting.ordered else set(range(last + 1))
            moved = (_moved(point, index, other) for other in sorted(near - {at}))
            yield from (other for other in moved if not self.problem(other))

    def _checked_start(self) -> Point:
        """Each value must be valid in some combination. Others that it is in are skipped."""
        chance, own = Random(0), tuple(setting.own or 0 for setting in self.settings)
        others = [own]
        for _ in range(_COMBINATIONS_TRIED):
            others.append(tuple(chance.randrange(len(setting.values)) for setting in self.settings))
        others = list(dict.fromkeys(others))
        start = next((point for point in others if not self.problem(point)), None)
        if start is None:
            raise Invalid(f"The design would refuse these settings: {self.problem(own)}", "tune.search")
        for index, setting in enumerate(self.settings):
            for at, value in enumerate(setting.values):
                if all(self.problem(_moved(point, index, at)) for point in (start, *others)):
                    why = self.problem(_moved(start, index, at))
                    _refuse(setting.path, f"The design would refuse {dumps(value)}: {why}")
        return start


def _moved(point: Point, index: int, to: int) -> Point:
    return *point[:index], to, *point[index + 1 :]
