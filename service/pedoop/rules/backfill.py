"""Which lower doses are open to more patients while the escalation goes on."""

from collections.abc import Callable

from pedoop.design.decisions import Reason
from pedoop.design.evidence import Evidence
from pedoop.design.settings.phase_one import Backfill
from pedoop.design.trial import Design
from pedoop.rules import titration
from pedoop.wording import count, dose_list

RULE = "backfill"
QUESTION = "Is this backfill? If so, mark the patient as backfill, or the escalation goes on from here."


def open_levels(
    design: Design, evidence: Evidence, below: int, too_toxic: Callable[[int], str | None]
) -> tuple[tuple[int, ...], Reason | None]:
    """The open levels under `below`, highest first. `too_toxic` gives the method's objection to a level."""
    settings = design.escalation.backfill
    tried = [level for level in reversed(range(below)) if evidence.treated[level]]
    if settings is None or not tried or titration.is_running(design, evidence):
        return (), None
    closed = {
        level: why
        for level in tried
        if (why := too_toxic(level) or closed_by_counts(settings, evidence, level))
    }
    levels = tuple(level for level in tried if level not in closed)
    doses = [design.doses[level] for level in levels]
    sentences = [
        f"Backfill is open at {dose_list(design, doses)}." if doses else "No dose is open for backfill.",
        *(f"{design.label(design.doses[level])} is closed: {why}." for level, why in closed.items()),
    ]
    return levels, Reason(rule=RULE, value=len(levels), sentence=" ".join(sentences))


def could_open(design: Design, evidence: Evidence) -> bool:
    """Whether any dose is open, or is closed only by what the method makes of its toxicity."""
    settings = design.escalation.backfill
    tried = (level for level in range(evidence.current or 0) if evidence.treated[level])
    return settings is not None and any(not closed_by_counts(settings, evidence, level) for level in tried)


def closed_by_counts(settings: Backfill, evidence: Evidence, level: int) -> str | None:
    if evidence.treated[level] >= settings.max_per_dose:
        return f"it has {count(evidence.treated[level], 'patient')}, and {settings.max_per_dose} is the most"
    if settings.needs_response and not any(row.response and row.level <= level for row in evidence.rows):
        return "nobody has responded at or below it"
    return None
