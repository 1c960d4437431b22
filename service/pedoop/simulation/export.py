"""A study's figures as CSV: one row for each figure, ready for a pivot table or a data frame."""

from collections.abc import Iterator, Sequence

from pedoop.common.base import number_text
from pedoop.common.spreadsheet import csv_text
from pedoop.design.study import Difference, StudyResult
from pedoop.simulation.totals import PER_DOSE, PER_TRIAL


def _rows(result: StudyResult) -> Iterator[Sequence[object]]:
    yield "scenario", "method", "baseline", "figure", "dose", "value", "error"
    for row in (*result.results, *result.differences):
        who = row.scenario, row.method, row.baseline if isinstance(row, Difference) else None
        for name in PER_DOSE:
            # A step that the method lacks has no values, and so no rows.
            for dose, *estimate in zip(
                result.doses, getattr(row, name), getattr(row.errors, name), strict=False
            ):
                yield *who, name, number_text(dose), *estimate
        for name in PER_TRIAL:
            yield *who, name, None, getattr(row, name), getattr(row.errors, name)


def result_csv(result: StudyResult) -> str:
    """Rows with a `baseline` are paired differences from that method."""
    text = csv_text(_rows(result))
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel misreads UTF-8
