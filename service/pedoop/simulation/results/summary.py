"""A study's goals: each scenario's right doses, and each method's figures over all the scenarios."""

from collections.abc import Iterator, Sequence

from pedoop.design.studies.study import Study
from pedoop.design.studies.study_results import (
    Difference,
    Figures,
    MethodResult,
    MethodSummary,
    StudyResult,
    SummaryFigures,
    TrueDoses,
)
from pedoop.simulation.results.goals import POOLED, Goals, goals, pooled


def _summaries(result: StudyResult, truths: dict[str, Goals]) -> Iterator[MethodSummary]:
    """The standard error of a mean is at most the mean of its terms' errors, however they are correlated."""

    def over(figures: Sequence[Figures], without: str | None) -> dict[str, float | None]:
        return {
            name: None
            if name == without
            else pooled(name, list(truths.values()), [getattr(each, name) for each in figures])
            for name in POOLED
        }

    groups: dict[tuple[bool, str], list[MethodResult]] = {}
    for row in (*result.results, *result.differences):
        if row.obd:
            groups.setdefault((isinstance(row, Difference), row.method), []).append(row)
    for rows in groups.values():
        gap = rows[0] if isinstance(rows[0], Difference) else None
        unlike = "sample_size" if gap and not result.is_like_for_like(gap) else None
        yield MethodSummary(
            method=rows[0].method,
            baseline=gap.baseline if gap else None,
            errors=SummaryFigures(**over([row.errors for row in rows], unlike)),
            **over(rows, unlike),
        )


def with_summary(study: Study, result: StudyResult) -> StudyResult:
    truths = {each.name: goals(study.design, each) for each in study.scenarios if each.efficacy}
    true_doses = tuple(
        TrueDoses(
            scenario=name,
            **{kind: [result.doses[at] for at in sorted(levels)] for kind, levels in truth._asdict().items()},
        )
        for name, truth in truths.items()
    )
    return result.model_copy(update={"true_doses": true_doses, "summary": tuple(_summaries(result, truths))})
