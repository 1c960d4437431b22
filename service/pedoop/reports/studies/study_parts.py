"""A scenario's figures, in parts within which the methods can be compared.

A method that runs both phases treats more patients, for longer, than one that runs phase I only. So a study
of two phases is shown twice: phase I for every method, and the totals of those that go on. The choice of
an OBD is set side by side whatever the phases, with each method's sample size.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from pedoop.design.studies.study_results import Difference, Figures, MethodResult, MethodSummary, StudyResult
from pedoop.methods import TITLES

Row = TypeVar("Row", bound=MethodResult)
POOLING = (
    "False go is the mean of the scenarios with no acceptable dose, right dose and patients of the others, "
    "and toxic pick of all. The scenarios share random numbers, so here ± is an upper bound on the error."
)
_TOTALS = ("patients", "dlts", "above_target", "sample_size", "duration")


class Part(NamedTuple):
    title: str
    """Empty for the one part of a study of one phase."""
    rows: Sequence[MethodResult]
    differences: Sequence[Difference]
    is_phase_one: bool = True

    def has(self, figure: str) -> bool:
        """Whether it says something that the other figures do not."""
        values = [getattr(row, figure) for row in self.rows]
        if figure == "admissible" and self.is_phase_one:
            return False  # being admissible is graduating
        if figure == "stopped_for_toxicity" and self.is_phase_one:
            return any(row.stopped != row.stopped_for_toxicity for row in self.rows)
        if figure in ("control_patients", "backfill_patients"):
            return any(values)
        return any(value not in (None, ()) for value in values)

    def among(self, figures: Iterable[str]) -> list[str]:
        return list(filter(self.has, figures))


def _changed(row: Row, own: dict[str, Any], errors: dict[str, Any]) -> Row:
    return row.model_copy(update=own | {"errors": row.errors.model_copy(update=errors)})


def _first_phase(figures: Figures) -> dict[str, Any]:
    """A result of release 1.0.0 lacks these figures, and so shows none."""
    return {name: getattr(figures, f"phase_one_{name}") for name in _TOTALS} | {
        "stopped": figures.stopped_for_toxicity,
        "control_patients": 0,
        "admissible": (),
        "obd": (),
    }


def _in_phase_one(result: StudyResult, row: Row) -> Row:
    methods = (row.method, row.baseline) if isinstance(row, Difference) else (row.method,)
    goes_on = any(map(result.runs_phase_two, methods))
    if not goes_on:
        return row
    # A method that names its OBD in phase I also stops there for futility, which the other does later.
    futility = any(each.obd and not each.graduated for each in result.results if each.method in methods)
    unlike = {"stopped": None} if futility else {}
    return _changed(row, _first_phase(row) | unlike, _first_phase(row.errors) | unlike)


def _in_both(row: Row) -> Row:
    shown_with_phase_one = {"mtd": (), "graduated": (), "backfill_patients": 0}
    return _changed(row, shown_with_phase_one, shown_with_phase_one)


def parts_of(result: StudyResult, scenario: str) -> list[Part]:
    rows = [row for row in result.results if row.scenario == scenario]
    gaps = [row for row in result.differences if row.scenario == scenario]
    both = [_in_both(row) for row in rows if result.runs_phase_two(row.method)]
    if not both:
        return [Part("", rows, gaps)]
    alike = [row for row in gaps if result.runs_phase_two(row.method) and result.is_like_for_like(row)]
    return [
        Part(
            "Phase I",
            [_in_phase_one(result, row) for row in rows],
            [_in_phase_one(result, row) for row in gaps],
        ),
        Part("Both phases", both, [_in_both(row) for row in alike], is_phase_one=False),
    ]


class Line(NamedTuple):
    """A row of a table about the choice of an OBD."""

    label: str
    cells: list[tuple[float | None, float | None]]
    """Each figure and its error."""
    is_difference: bool


class Choices(NamedTuple):
    figures: list[str]
    lines: list[Line]


def _choices(result: StudyResult, rows: Sequence[MethodResult | MethodSummary]) -> Choices:
    names = ("right_dose", "toxic_pick", "false_go", "sample_size")
    figures, lines = [name for name in names if any(getattr(row, name) is not None for row in rows)], []
    for row in rows:
        label, baseline = TITLES[row.method], getattr(row, "baseline", None)
        if baseline:
            label += f" minus {TITLES[baseline]}"
        elif result.phases == 2:
            label += ", both phases" if result.runs_phase_two(row.method) else ", phase I only"
        cells = [(getattr(row, name), getattr(row.errors, name)) for name in figures]
        lines.append(Line(label, cells, baseline is not None))
    return Choices(figures, lines)


def choices_in(result: StudyResult, scenario: str) -> Choices:
    """It has no lines where no method names an OBD, or in a result of release 1.0.0."""
    unlike = {"sample_size": None}
    gaps = (
        row if result.is_like_for_like(row) else _changed(row, unlike, unlike) for row in result.differences
    )
    rows = (row for row in (*result.results, *gaps) if row.scenario == scenario)
    return _choices(result, [row for row in rows if row.toxic_pick is not None])


def choices_overall(result: StudyResult) -> Choices:
    return _choices(result, result.summary)


def right_doses(result: StudyResult, scenario: str) -> tuple[float, ...] | None:
    """None where the result does not say."""
    return next((truth.right for truth in result.true_doses if truth.scenario == scenario), None)
