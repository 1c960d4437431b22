"""What a study assumed, in sentences that go with its figures."""

from collections.abc import Iterator
from math import log

from pedoop.design.study import Study, TruePk
from pedoop.design.trial import Design
from pedoop.inference.scales import HALF_LIFE, VOLUME
from pedoop.methods import REGISTRY
from pedoop.methods.method import LiveMethod
from pedoop.simulation.pk import Population
from pedoop.wording import patient_list, short

_FAR = 10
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
    if not all(1 / _FAR < ratio < _FAR for ratio in ratios):
        text += (
            f" This is over {_FAR} times off the volume or half-life that the design expects, so its priors "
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
    yield "Each phase I patient's exposure is known together with their DLT outcome."
    if names := [scenario.name for scenario in study.scenarios if scenario.exposure is None]:
        yield (
            f"No exposure is stated for {patient_list(names)}, so it is the {study.design.exposure.name} of "
            "one IV bolus by the scenario's pk, without error. It then has no bearing on who has a DLT."
        )


def _phase_two(study: Study) -> Iterator[str]:
    settings, methods = (
        study.design.randomization,
        [REGISTRY[name].in_study(study) for name in study.compared],
    )
    if rivals := [method.title for method in methods if not method.graduates]:
        yield f"Only phase I is simulated for {', '.join(rivals)}."
    limited = settings.arm_cap is not None or settings.drop_cutoff is not None
    if (
        limited
        and study.check_arms == "each_cohort"
        and any(isinstance(method, LiveMethod) and method.graduates for method in methods)
    ):
        yield (
            f"Phase II checks its arms between cohorts of {settings.cohort_size}, so an arm can pass its "
            "cap or close later than in a live trial, which checks before each assignment. Set check_arms "
            "to each_patient to simulate that."
        )


def notes(study: Study) -> tuple[str, ...]:
    found = ["Every patient is evaluable, and each cohort's outcomes are known before the next is treated."]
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
