"""A study's figures as CSV: one row for each figure, ready for a pivot table or a data frame."""

from collections.abc import Iterator, Sequence

from pedoop.common.base import number_text
from pedoop.common.spreadsheet import csv_text
from pedoop.design.studies.study_results import Difference, StudyResult
from pedoop.simulation.results.goals import POOLED
from pedoop.simulation.results.totals import PER_DOSE, PER_TRIAL

_OVER_ALL_PHASES = ("patients", "dlts", "control_patients", "stopped", "above_target", "sample_size")
"""Their difference means nothing where only one of the two methods runs phase II."""


def _rows(result: StudyResult) -> Iterator[Sequence[object]]:
    yield "scenario", "method", "baseline", "figure", "dose", "value", "error"
    for row in (*result.results, *result.differences):
        unlike = _OVER_ALL_PHASES if isinstance(row, Difference) and not result.is_like_for_like(row) else ()
        who = row.scenario, row.method, row.baseline if isinstance(row, Difference) else None
        for name in (name for name in PER_DOSE if name not in unlike):
            # A step that the method lacks has no values, and so no rows.
            for dose, *estimate in zip(
                result.doses, getattr(row, name), getattr(row.errors, name), strict=False
            ):
                yield *who, name, number_text(dose), *estimate
        for name in PER_TRIAL:
            if name not in unlike and getattr(row, name) is not None:
                yield *who, name, None, getattr(row, name), getattr(row.errors, name)
    for whole in result.summary:
        for name in POOLED:
            if (value := getattr(whole, name)) is not None:
                yield None, whole.method, whole.baseline, name, None, value, getattr(whole.errors, name)


def result_csv(result: StudyResult) -> str:
    """Rows with a `baseline` are paired differences from that method. Study-wide rows have no scenario."""
    text = csv_text(_rows(result))
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel misreads UTF-8
