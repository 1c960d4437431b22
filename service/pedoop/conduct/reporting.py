"""A stored trial's reports, for the API and the site alike."""

from pedoop.conduct import version_one, views
from pedoop.conduct.access import Actor
from pedoop.conduct.checks import check_design
from pedoop.conduct.ledger import reading
from pedoop.conduct.pathways import explore
from pedoop.design.errors import Busy, FitFailed, Invalid
from pedoop.design.planning import Pathways
from pedoop.inference.engine import Engine
from pedoop.reports.check import check_report
from pedoop.reports.decision import Present, decision_page
from pedoop.store import rulings
from pedoop.store.database import Database


def decision_report(
    database: Database,
    engine: Engine,
    actor: Actor,
    trial_id: str,
    decision_id: str,
    cohorts: int | None = None,
) -> str:
    """A decision as a page of HTML, blinded and audited as any reading of it is.

    A next dose's pathways need the PK draws. If these cannot be had, the page says why in their place.
    """
    decision, inputs = views.decision_with_inputs(database, actor, trial_id, decision_id)
    pathways: Pathways | str | None = None
    # A decision that today's rules would not make, or the end of phase I, leads nowhere.
    if (
        decision.kind == "next_dose"
        and decision.action not in ("stop", "complete")
        and not decision.stale_reason
    ):
        try:
            pathways = explore(engine, inputs, cohorts, decision)
        except (Busy, FitFailed, Invalid) as refusal:
            pathways = str(refusal)
    # Sampling can take a while, so staleness is judged after it.
    with reading(database, actor, trial_id) as snapshot:
        trial = snapshot.trial
        decision, ruled = views.shown(trial, actor, decision), rulings.load(snapshot.connection, trial_id)
    if inputs.rules_version == 1:
        inputs = version_one.restated(inputs)
    present = Present(
        trial.title, views.stop_shown(trial, actor), bool(trial.phase_two_doses), ruled, trial.ruling
    )
    return decision_page(decision, inputs, present, pathways)


def design_report(database: Database, engine: Engine, actor: Actor, trial_id: str) -> str:
    """The check of a trial's present design, as a page of HTML. Its patients play no part."""
    with reading(database, actor, trial_id) as snapshot:
        trial = snapshot.trial
    names = [trial.id, trial.title, f"design version {trial.design_version}"]
    return check_report(check_design(engine, trial.design), [name for name in names if name])
