"""A scenario's figures, in parts within which the methods can be compared.

A method that runs both phases treats more patients, for longer, than one that runs phase I only. So a study
of two phases is shown twice: phase I for every method, and the totals of those that go on.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from pedoop.design.study import Difference, Figures, MethodResult, StudyResult

Row = TypeVar("Row", bound=MethodResult)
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
        if figure in ("admissible", "stopped_for_toxicity") and self.is_phase_one:
            return False  # being admissible is graduating, and a trial stops only for toxicity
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
    return _changed(row, _first_phase(row), _first_phase(row.errors)) if goes_on else row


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
