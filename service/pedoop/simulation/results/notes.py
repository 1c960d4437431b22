"""What a study assumed, in sentences that go with its figures."""

from collections.abc import Iterator
from math import log

from pedoop.common.base import number_text
from pedoop.design.studies.study import Study, Timing, TruePk
from pedoop.design.trial import Design
from pedoop.inference.scales import FAR, HALF_LIFE, VOLUME
from pedoop.methods import REGISTRY
from pedoop.methods.method import LiveMethod
from pedoop.simulation.course.pk import Population
from pedoop.wording import patient_list, percent, short

_POWER = " It is misspecified: a rate k becomes (1 + k)^e, with e ~ Beta(1, dose)"
_MISSPECIFIED = {
    "linear": "",
    "pedoop-w": f"{_POWER}.",
    "pedoop-w-as-printed": f"{_POWER}, and the log concentration starts at dose / volume, not its logarithm."
    " Such data give the posterior several modes, and the sampler can stay in one: the figures are rough.",
}


def _generated(design: Design, stated: TruePk, by_exposure: bool) -> str:
    pk, unit = Population.of(design, stated), design.units.time
    volume, rate = pk.volume[0] / pk.volume[1], pk.elimination[0] / pk.elimination[1]
    volumes = f"gamma with mean {short(volume)} {design.units.volume} and shape {short(pk.volume[0])}"
    text = (
        "one IV bolus into one compartment. "
        f"Volumes are {'those that give each patient the scenario’s exposure' if by_exposure else volumes}. "
        f"Elimination rates are gamma with mean {short(rate)} per {unit} "
        f"(a half-life of {short(log(2) / rate)} {unit}) and shape {short(pk.elimination[0])}. "
        f"Samples are taken at {', '.join(map(short, pk.times))} {unit}, with a log-scale error of "
        f"{short(pk.sigma)}, and none is below a quantification limit.{_MISSPECIFIED[pk.model]}"
    )
    ratios = volume * pk.litre / pk.scales.volume / VOLUME, rate * pk.scales.time * HALF_LIFE / log(2)
    if not all(1 / FAR < ratio < FAR for ratio in ratios):
        text += (
            f" This is over {FAR} times off the volume or half-life that the design expects, so its priors "
            "do not fit; check design.drug and the units."
        )
    return text


def _pk(study: Study) -> Iterator[str]:
    design = study.design
    if design.route != "bolus":
        yield (
            f"The design's route is {design.route}, but the simulation does not generate {design.route} "
            "concentrations: it generates and fits those of one IV bolus with the same AUC. A live trial "
            "must estimate the exposure from its own route and schedule, and may learn it more slowly."
        )
    if design.regimen:
        yield (
            "The design has a regimen, but each simulated patient is sampled after a single dose. Toxicity "
            "and efficacy are the scenario's, for the regimen as a whole."
        )
    sharing: dict[tuple[TruePk, bool], list[str]] = {}
    for scenario in study.scenarios:
        sharing.setdefault((scenario.pk, scenario.exposure is not None), []).append(scenario.name)
    for generated, names in sharing.items():
        where = f" for {', '.join(names)}" if len(sharing) > 1 else ""
        yield f"PK generated{where}: {_generated(design, *generated)}"


def _exposures(study: Study) -> Iterator[str]:
    if not all(scenario.timing for scenario in study.scenarios):
        yield "Each phase I patient's exposure is known together with their DLT outcome."
    if names := [scenario.name for scenario in study.scenarios if scenario.exposure is None]:
        yield (
            f"No exposure is stated for {patient_list(names)}, so it is the {study.design.exposure.name} of "
            "one IV bolus by the scenario's pk, without error. It then has no bearing on who has a DLT."
        )


def _phase_two(study: Study) -> Iterator[str]:
    settings = study.design.randomization
    methods = [REGISTRY[name].in_study(study) for name in study.compared]
    by_live_rules = any(isinstance(method, LiveMethod) and method.graduates for method in methods)
    if rivals := [method.title for method in methods if not method.graduates]:
        yield f"Only phase I is simulated for {', '.join(rivals)}."
        if len(rivals) < len(methods):
            yield "So only phase I's figures compare all the methods: the others' totals include phase II."
        if len(rivals) < len(methods) and any(method.uses_responses for method in methods):
            yield (
                "The choices of an OBD stand side by side all the same. Read them with the sample sizes: one "
                "rests on phase I alone, and another on both phases."
            )
    if any(scenario.timing for scenario in study.scenarios) and len(rivals) < len(methods):
        yield (
            "In calendar time, graduation waits for every response of phase I. Phase II then assigns each "
            "arrival at once, on the outcomes known by then, and a dose that has closed stays closed."
        )
    if settings.strata and by_live_rules:
        yield (
            f"The simulated levels of {patient_list(list(settings.strata))} are equally likely, independent "
            "of each other, and have no bearing on outcomes."
        )
    limited = settings.arm_cap is not None or settings.drop_cutoff is not None
    if (
        limited
        and not all(scenario.timing for scenario in study.scenarios)
        and study.check_arms == "each_cohort"
        and by_live_rules
    ):
        yield (
            f"Phase II checks its arms between cohorts of {settings.cohort_size}, so an arm can pass its "
            "cap or close later than in a live trial, which checks before each assignment. Set check_arms "
            "to each_patient to simulate that."
        )


def _calendar(design: Design, timing: Timing) -> str:
    unit, window = design.units.time, design.escalation.window or 0
    gaps = "from 0 to twice that" if timing.arrivals == "uniform" else "as a Poisson process"
    leaving = (
        f"{percent(timing.dropout)} of patients drop out within the window, whatever their risk, and have no "
        "outcome; phase I replaces them, and phase II does not."
    )
    return (
        f"a patient arrives every {number_text(timing.arrival_gap)} {unit} on average ({gaps}). Of the DLTs, "
        f"{percent(timing.late_share)} begin in the second half of the window of {number_text(window)} "
        f"{unit}. A response is known after {number_text(timing.response_time or window)} {unit}. "
        f"{leaving if timing.dropout else 'Every patient is evaluable.'}"
    )


def _time(study: Study) -> Iterator[str]:
    design, sharing = study.design, dict[Timing | None, list[str]]()
    for scenario in study.scenarios:
        sharing.setdefault(scenario.timing, []).append(scenario.name)
    idle = {"partial follow-up": design.weighs, "backfill": design.escalation.backfill}
    for timing, names in sharing.items():
        where = f" in {', '.join(names)}" if len(sharing) > 1 else ""
        if timing:
            yield f"Calendar time{where}: {_calendar(design, timing)}"
            continue
        yield (
            f"Every patient is evaluable{where}, and each cohort's outcomes are known before the next is "
            "treated."
        )
        for setting in filter(idle.get, idle):
            yield f"Without timing there is no wait, so the design's {setting} has no effect{where}."
    if any(sharing):
        yield (
            "A cohort's places are filled while its dose stays safe. An arrival who finds no place, in a "
            "cohort or as backfill, is turned away. Outcomes are on record at once, and each decision has "
            "the concentrations and exposures of everyone treated before it."
        )
    if any(sharing) or design.escalation.titration:
        yield "Where an unconfirmed stop needs a committee, the simulated one fills the cohort."


def _settings(study: Study) -> Iterator[str]:
    """Where a setting of the escalation does less than its name suggests."""
    settings, scenarios = study.design.escalation, study.scenarios
    if settings.titration and (names := [each.name for each in scenarios if each.grade_two is None]):
        yield (
            f"No grade 2 events are generated for {patient_list(names)}, so only a DLT or the top dose ends "
            "titration. The scenario's grade_two would add them."
        )
    if not settings.titration and any(each.grade_two for each in scenarios):
        yield "The design has no titration, so grade_two has no effect."
    unopened = [each.name for each in scenarios if each.timing and each.efficacy is None]
    if settings.backfill and settings.backfill.needs_response and unopened:
        yield f"No efficacy is stated for {patient_list(unopened)}, so no response opens a dose for backfill."
    for method in (REGISTRY[name].in_study(study) for name in study.compared):
        own = method.design.escalation
        lacking = {
            "partial follow-up": own.pending != settings.pending,
            "titration": own.titration != settings.titration,
            "convergence": own.enough_at_dose != settings.enough_at_dose,
            "backfill": settings.backfill and not own.backfill,
        }
        if names := [name for name, lacks in lacking.items() if lacks]:
            yield f"{method.title} runs without the design's {patient_list(names)}."


def notes(study: Study) -> tuple[str, ...]:
    found = [*_time(study), *_settings(study)]
    methods = [REGISTRY[name] for name in study.compared]
    if any(method.uses_concentrations for method in methods):
        found += _pk(study)
    elif study.design.route != "bolus" and not any(method.uses_exposures for method in methods):
        found.append("No PK is generated, since none of these methods uses it.")
    if any(method.in_study(study).needs_exposures for method in methods):
        found += _exposures(study)
    if study.phases == 2:
        found += _phase_two(study)
    return (*found, *(method.study_note for method in methods if method.study_note))
