"""What other methods would do on the same data. They never affect a decision."""

from collections.abc import Iterator

from pedoop.common.errors import FitFailed
from pedoop.design.decisions import ExposureOpinion, SecondOpinion
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.methods import exposure_opinion, second_opinions
from pedoop.methods.method import no_concentrations
from pedoop.rules.escalation import Verdict, movement
from pedoop.wording import move_to


def _would(design: Design, action: str, level: int | None, mtd: int | None = None) -> str:
    if level is not None:
        move = move_to(design, action, design.doses[level])
        return f"would {move[0].lower()}{move[1:]}."
    if mtd is not None:
        return f"would name {design.label(design.doses[mtd])} as the MTD."
    return {"stop": "would stop the trial.", "wait": "would wait."}.get(action, "would name no MTD.")


def of_tables(design: Design, evidence: Evidence, verdict: Verdict) -> Iterator[SecondOpinion]:
    """The interval designs' moves. There are none unless the trial moves, on outcomes all known."""
    current = evidence.current
    if current is None or evidence.awaited or verdict.action in ("start", "wait", "complete"):
        return
    for method in second_opinions(design):
        risks = method.estimator(no_concentrations)(evidence)
        safe = method.limit(evidence, risks).safe
        level = method.propose(evidence, risks, current, safe).level if safe else None
        action = "stop" if level is None else movement(current, level)
        yield SecondOpinion(
            method=method.name,
            action=action,
            dose=design.dose_at(level),
            agrees=level == verdict.level,
            sentence=f"{method.title} {_would(design, action, level)}",
        )


def of_exposures(design: Design, evidence: Evidence, verdict: Verdict) -> ExposureOpinion | None:
    """The exposure method's answer, under the trial's own guards. None if its fit fails."""
    if verdict.action in ("start", "wait") or (method := exposure_opinion(design)) is None:
        return None
    try:
        found = method.next_dose(evidence, method.estimator(no_concentrations))
    except FitFailed:
        return None
    return ExposureOpinion(
        action=found.action,
        dose=design.dose_at(found.level),
        mtd=design.dose_at(found.mtd),
        agrees=found[:3] == verdict[:3],
        sentence=f"The exposure method {_would(design, found.action, found.level, found.mtd)}",
    )
