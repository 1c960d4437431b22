"""The check of a design before its first patient: its priors, its first pathways, and likely slips."""

from collections.abc import Iterator
from itertools import pairwise

from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.decisions.compute import software
from pedoop.conduct.decisions.pathways import explore
from pedoop.conduct.decisions.unsampled import without_concentrations
from pedoop.design.decisions import Inputs
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.planning import DesignCheck, DesignCheckRequest, Pathways
from pedoop.design.trial import Design
from pedoop.design.units import rounded
from pedoop.inference.engine import Engine
from pedoop.inference.exposure.typical import typical_exposure
from pedoop.methods import method_of
from pedoop.reports.wording import regimen
from pedoop.rules import RULES_VERSION
from pedoop.wording import count, short

_WINDOW_DAYS = 3, 366


def check_for(actor: Actor, engine: Engine, asked: DesignCheckRequest) -> DesignCheck:
    actor.require(Permission.STEER)
    return check_design(engine, asked.design, asked.cohorts)


def check_design(engine: Engine, design: Design, cohorts: int | None = None) -> DesignCheck:
    """Only priors are drawn from, so `engine` needs no worker and need not have been started."""
    design = design.filled()
    pathways = explore(
        engine,
        Inputs(kind="next_dose", design=design, design_version=1, rules_version=RULES_VERSION, patients=()),
        cohorts,
    )
    prior = method_of(design).fit(engine, (), efficacy=True)
    table = method_of(design).decision_table()
    return DesignCheck(
        design=design,
        regimen=regimen(design) if design.regimen else None,
        doses=prior.doses,
        pathways=pathways,
        decision_table=table,
        warnings=(
            *_about_start(design, pathways),
            *_about_reach(design),
            *_about_settings(design, has_table=table is not None),
            *_about_timing(design),
            *_about_backfill(design),
            *_about_exposure(design),
        ),
        diagnostics=prior.diagnostics,
        software=software(),
    )


def _about_start(design: Design, pathways: Pathways) -> Iterator[Notice]:
    if pathways.dose is None:
        message = "By the priors alone no dose is safe, so the trial would stop before its first patient."
        yield Notice(code="no_safe_dose", message=message)
        return
    if pathways.dose != design.start_dose:
        yield Notice(
            code="start_dose_unsafe",
            message=f"By the priors alone the starting dose of {design.label(design.start_dose)} is not "
            f"safe, so the trial would start at {design.label(pathways.dose)}.",
        )
    if (one := pathways.branches[1]).action == "stop":
        yield Notice(
            code="stop_after_one_dlt",
            message=f"One DLT in the first {count(one.outcomes[0].patients, 'patient')} would stop the "
            "trial. If the protocol does not mean that, check the priors and the overdose rule.",
        )
    if rising := [branch.outcomes[0] for branch in pathways.branches[1:] if branch.action == "escalate"]:
        yield Notice(
            code="escalation_after_dlt",
            message=f"The design would escalate even after {count(rising[-1].dlts, 'DLT')} in its first "
            f"{count(rising[-1].patients, 'patient')}. Check the target and the priors; `coherent` forbids "
            "escalation after a cohort whose DLT rate reached the target.",
        )


def _about_reach(design: Design) -> Iterator[Notice]:
    """Doses that the escalation could never get to."""
    settings, ladder = design.escalation, design.doses[design.doses.index(design.start_dose) :]
    for low, high in pairwise(ladder):
        if settings.max_increase and rounded(high / low) > settings.max_increase:
            yield Notice(
                code="dose_out_of_reach",
                message=f"No dose from {design.label(high)} up can be reached: it is more than "
                f"{settings.max_increase:g} times {design.label(low)}, which `max_increase` forbids.",
            )
            return
    cohorts = -(-settings.max_patients // (1 if settings.titration else settings.cohort_size))
    if cohorts < len(ladder):
        yield Notice(
            code="dose_out_of_reach",
            message=f"No dose from {design.label(ladder[cohorts])} up can be reached: phase I has only "
            f"{count(cohorts, 'cohort')}, and no untried dose is skipped.",
        )


def _about_exposure(design: Design) -> Iterator[Notice]:
    """A limit in the wrong unit would stop the trial at once, or never bind."""
    settings = design.exposure
    if settings.limit is None or design.drug is None:
        return
    per_dose = typical_exposure(design, design.drug)
    lowest, highest = per_dose * design.start_dose, per_dose * design.doses[-1]
    if not lowest < settings.limit < 100 * highest:
        yield Notice(
            code="exposure_limit_out_of_range",
            message=f"By the described drug, the {settings.name} goes from about {short(lowest)} at the "
            f"starting dose to {short(highest)} at the top one, but the limit is {short(settings.limit)}. "
            f"Check that it is in {settings.unit(design.units)}.",
        )


def _about_timing(design: Design) -> Iterator[Notice]:
    settings = design.escalation
    if settings.window and not _WINDOW_DAYS[0] <= settings.window / design.units.day <= _WINDOW_DAYS[1]:
        yield Notice(
            code="window_out_of_range",
            message=f"The DLT window is {short(settings.window / design.units.day)} days. Check that it is "
            f"stated in {design.units.time}, the design's time unit.",
        )
    if settings.enough_at_dose and settings.enough_at_dose <= settings.cohort_size:
        yield Notice(
            code="converges_at_once",
            message="With `enough_at_dose` no larger than a cohort, phase I ends at its first stay.",
        )


def _about_backfill(design: Design) -> Iterator[Notice]:
    """Whether the starting dose would open, were the first two cohorts free of DLTs."""
    settings, start, method = design.escalation, design.doses.index(design.start_dose), method_of(design)
    if settings.backfill is None or start + 1 == len(design.doses):
        return
    rows = [Observation(level, 1 + level, False) for level in (start, start + 1)] * settings.cohort_size
    evidence = Evidence(len(design.doses), tuple(rows))
    why = method.against_backfill(evidence, without_concentrations(design)(evidence), start)
    if settings.backfill.max_per_dose <= settings.cohort_size:
        why = "one cohort fills its `max_per_dose`"
    if why:
        yield Notice(
            code="backfill_stays_closed",
            message=f"Even after two cohorts without a DLT, {design.label(design.start_dose)} would be "
            f"closed to backfill: {why}.",
        )


def _about_settings(design: Design, *, has_table: bool) -> Iterator[Notice]:
    if method_of(design).uses_concentrations and design.drug is None:
        yield Notice(
            code="drug_not_described",
            message="The design describes no `drug`, so its priors expect a half-life of 10 minutes, a "
            "volume of 5 L and an ED50 of 40 mg/L. State the drug's expected volume and half-life.",
        )
    if design.escalation.eliminate is None and not has_table:
        yield Notice(
            code="no_elimination",
            message="With `eliminate` null, as in the paper, the design can return to a dose at which 3 of 3 "
            "patients had a DLT.",
        )
    if problem := design.randomization.floor_problem(len(design.doses)):
        yield Notice(code="floor_too_high", message=f"If every dose graduates, {problem}.")
