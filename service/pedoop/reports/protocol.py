"""A design's rules in sentences, as its protocol would state them. None is a rule that its method lacks."""

from collections.abc import Callable, Iterator

from pedoop.common.base import number_text
from pedoop.design.settings.method_settings import SETTINGS
from pedoop.design.settings.priors import Priors
from pedoop.design.trial import CONTROL, Design
from pedoop.methods import method_of
from pedoop.methods.interval import IntervalMethod
from pedoop.reports.wording import duration, significant
from pedoop.wording import allocation_method, count, percent

_SPEED_UPS = {
    "until_first_dlt": "Until the first DLT, each step is one level up.",
    "paper": "While no DLT has occurred at or below the current dose, each step is one level up.",
}
_TRUE_IF_FIXED = ("escalation.pending", "graduation.efficacy")
"""Settings that still describe a method which allows them only one value."""
_IF_ADAPTIVE, _IF_FIXED_RATIO = ("cohort_size", "power", "floor", "control_share"), ("ratio", "strata")
# The paper's priors. Those in neither of the first two groups need the PK model.
_WITH_OR_WITHOUT_PK = ("toxicity_intercept", "toxicity_slope", "emax")
_WITHOUT_PK = ("doop_ed50", "doop_hill")
_OF_EFFICACY = ("emax", "ed50", "phi", *_WITHOUT_PK)


def by_table(design: Design) -> bool:
    """Whether each dose is judged by its own DLTs, so that there is no curve and no overdose cutoff."""
    return isinstance(method_of(design), IntervalMethod)


def recommender(design: Design) -> str:
    """What a committee's ruling is compared with."""
    return "the design" if by_table(design) else "the model"


def _uses_prior(design: Design, name: str) -> bool:
    method = method_of(design)
    if own := SETTINGS[design.method].prior:
        return name == own
    if by_table(design) or method.uses_exposures or name in _OWN_PRIORS:
        return False
    if name in _OF_EFFICACY and not design.models_efficacy:
        return False
    return name in _WITH_OR_WITHOUT_PK or (name in _WITHOUT_PK) != method.uses_concentrations


def uses(design: Design, setting: str) -> bool:
    """Whether a setting, such as `escalation.overdose_cutoff`, plays a part under the design's method."""
    section, _, name = setting.partition(".")
    if section == "priors":
        return _uses_prior(design, name.partition(".")[0])
    if setting == "reference_dose":
        return not by_table(design)
    if setting == "drug.ed50":
        return design.drug is not None and _uses_prior(design, "ed50")
    if section == "randomization":
        return name not in (_IF_FIXED_RATIO if design.randomization.adapts else _IF_ADAPTIVE)
    if setting == "escalation.eliminate" and by_table(design):
        return (design.escalation.eliminate or 1) < design.escalation.overdose_cutoff
    return setting in _TRUE_IF_FIXED or setting not in SETTINGS[design.method].only


def has_target_interval(design: Design) -> bool:
    """Whether DLT rates are split into under-dosing, target and overdosing."""
    return uses(design, "escalation.underdose_limit")


def intervals(design: Design) -> str:
    low, high = percent(design.escalation.underdose_limit), percent(design.overdose_limit)
    return (
        f"A DLT rate up to {low} is under-dosing, one from there to {high} is on target, and one above that "
        "is overdosing."
    )


def safety(design: Design) -> str:
    """What rules a dose out."""
    settings, method = design.escalation, method_of(design)
    target, shared = percent(settings.target), settings.eliminate
    if not isinstance(method, IntervalMethod):
        overdose = (
            f"A dose is safe while the chance that its DLT rate exceeds {percent(design.overdose_limit)} is "
            f"below {percent(settings.overdose_cutoff)}."
        )
        if not shared:
            return f"{overdose} No dose is eliminated on its own outcomes."
        return (
            f"{overdose} A dose is eliminated when, on 3 or more patients of its own, the chance that it "
            f"exceeds {target} is over {percent(shared)}."
        )
    fewest = method.fewest_to_eliminate
    having = f"a DLT and {fewest} or more patients" if fewest > 1 else "a DLT"
    own = (
        f"A dose with {having} is eliminated, with all above it, when the chance that its DLT rate exceeds "
        f"{target} is over {percent(settings.overdose_cutoff)}."
    )
    if shared and uses(design, "escalation.eliminate"):
        return f"{own} From 3 patients on, this design eliminates at over {percent(shared)}."
    return own


def table_rule(design: Design) -> str:
    """What an interval design's table follows from; nothing for another method."""
    method = method_of(design)
    return method.rule() if isinstance(method, IntervalMethod) else ""


def _escalation(design: Design) -> Iterator[str]:
    settings, ranged = design.escalation, has_target_interval(design)
    size = f"{settings.cohort_size}, up to {count(settings.max_patients, 'evaluable patient')}"
    size += " besides backfill." if settings.backfill else "."
    if ranged:
        yield f"Cohorts of {size} {intervals(design)} The safe dose most likely to be on target is proposed."
    else:
        yield f"Target DLT rate {percent(settings.target)}; cohorts of {size}"
    yield table_rule(design)
    yield safety(design)
    yield _SPEED_UPS.get(settings.speed_up, "")
    if settings.coherent:
        yield f"No escalation after a cohort whose DLT rate reached {percent(settings.target)}."
    if settings.max_increase:
        yield f"No step beyond {number_text(settings.max_increase)} times the current dose."


def _pending(design: Design) -> str:
    if not design.weighs:
        but = ", except those of backfill patients" if design.escalation.backfill else ""
        return f"The next dose waits for every DLT outcome{but}."
    how = (
        "The DLTs still expected of pending patients are added by their follow-up, as in TITE-BOIN."
        if by_table(design)
        else "A pending patient counts by the share of the window that was seen."
    )
    return (
        f"{how} The next dose waits while over half of the current dose's patients are pending, unless it "
        f"is a de-escalation.{' Titration waits for each outcome.' * design.escalation.titration} "
        "No MTD is named while an outcome is pending."
    )


def pools_backfill(design: Design) -> bool:
    """Whether backfill follows BF-BOIN, which has a boundary in place of a cutoff."""
    return design.escalation.backfill is not None and not uses(design, "escalation.backfill.cutoff")


def _backfill(design: Design) -> Iterator[str]:
    if (settings := design.escalation.backfill) is None:
        return
    response = ", and someone has responded at or below it" * settings.needs_response
    yield (
        "A safe dose that was tried, below both the current and the recommended dose, is open while it has "
        f"fewer than {count(settings.max_per_dose, 'patient')}{response}."
    )
    if pools_backfill(design):
        yield (
            "As in BF-BOIN, it closes, with all above it, while its DLT rate is above the boundary of "
            "de-escalation both alone and pooled with the next dose. Where a backfilled dose's DLTs conflict "
            "with the current dose's move, the doses from one to the other are pooled."
        )
    else:
        yield (
            f"It closes while the chance that its DLT rate exceeds {percent(design.overdose_limit)} is "
            f"{percent(settings.cutoff)} or more."
        )


def escalation(design: Design) -> dict[str, str]:
    """Phase I's rules, each under its heading. Those that the design does not have are left out."""
    settings = design.escalation
    rules = {
        "Escalation": " ".join(filter(None, _escalation(design))),
        "DLT window": settings.window and f"{duration(design, settings.window)} from the first dose.",
        "Pending outcomes": _pending(design),
        "Titration": settings.titration
        and (
            "Cohorts have one patient and rise one safe level at a time, until the first DLT, the second "
            "patient with a related adverse event of grade 2 or more, or the top dose. The current dose is "
            f"then filled to {count(settings.cohort_size, 'patient')}, if it is safe."
        ),
        "Convergence of phase I": settings.enough_at_dose
        and (
            "Phase I is complete when it would stay at a dose that has "
            f"{count(settings.enough_at_dose, 'evaluable patient')} or more."
        ),
        "Backfill": " ".join(_backfill(design)),
    }
    return {heading: str(text) for heading, text in rules.items() if text}


def _allocation(design: Design) -> Iterator[str]:
    settings = design.randomization
    if not settings.adapts:
        parts = (
            f"{part} for {'the control' if arm == CONTROL else design.label(float(arm))}"
            for arm, part in sorted(
                (settings.ratio or {}).items(), key=lambda item: 0 if item[0] == CONTROL else float(item[0])
            )
        )
        whole = len(settings.ratio or ()) == len(design.doses) + settings.control
        ratio = f"a ratio of {', '.join(parts)}{'' if whole else ' and 1 for any other arm'}"
        kept = f"at {ratio}" if settings.ratio else "equal"
        yield f"The arms are kept {kept}, {allocation_method(design)}."
        return
    yield f"Allocation is adaptive, and updated every {settings.cohort_size} with both outcomes."
    if isinstance(settings.power, str):
        yield "Chances are tempered by Thall and Wathen's power."
    elif settings.power != 1:
        yield f"Chances are raised to the power {number_text(settings.power)}."
    if settings.control_share:
        yield f"The control gets {percent(settings.control_share)}."
    if settings.floor:
        yield f"No open arm gets under {percent(settings.floor)}."


def randomization(design: Design) -> str:
    """Phase II's size, how it allocates patients, and what closes an arm."""
    settings = design.randomization
    both, neither = number_text(settings.utilities.both), number_text(settings.utilities.neither)
    having = "with" if settings.control else "without"
    sentences = (
        f"Up to {count(settings.max_patients, 'patient')}, {having} a control arm.",
        *_allocation(design),
        f"A response without a DLT scores 1, both {both}, neither {neither}, and a DLT alone 0.",
        "Each dose's phase I patients count too." * settings.borrow_phase_one,
        f"Phase II ends when an arm has {settings.arm_cap}." if settings.arm_cap else "",
        f"A dose closes at over {percent(settings.drop_cutoff)} chance of a DLT rate above "
        f"{percent(design.toxicity_limit)}."
        if settings.drop_cutoff
        else "No dose closes for toxicity.",
    )
    return " ".join(filter(None, sentences))


def _setting(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_setting(part)}" for name, part in value.items() if part is not None)
    if isinstance(value, list):
        return f"({', '.join(map(_setting, value))})"
    return f"{value:g}"


def _logistic_prior(design: Design) -> str:
    prior = design.priors.blrm
    (a, b), (a_sd, b_sd) = prior.means(design.escalation.target), prior.sd
    numbers = (
        f"a has mean {a:.4g} and standard deviation {a_sd:g}, b has mean {b:.4g} and standard deviation "
        f"{b_sd:g}, and their correlation is {prior.correlation:g}."
    )
    curve = f"logit(DLT rate) = a + exp(b) × log(dose / {design.label(design.top_dose)})"
    return f"{curve}, with a and b bivariate normal: {numbers.replace(' -', ' −')}"


def _power_prior(design: Design) -> str:
    prior = design.filled().priors.crm
    guesses = zip(prior.skeleton or (), design.doses, strict=True)
    skeleton = ", ".join(f"{significant(guess)} at {design.label(dose)}" for guess, dose in guesses)
    return (
        f"The skeleton is {skeleton}. A DLT rate is its skeleton value to the power exp(a), where a is "
        f"normal with mean 0 and standard deviation {prior.prior_sd:g}."
    )


_OWN_PRIORS: dict[str, Callable[[Design], str]] = {"blrm": _logistic_prior, "crm": _power_prior}
"""By their entries in `priors`."""


def priors(design: Design, *, of_rivals: bool = False) -> str:
    """The method's own; of the paper's, those that the design replaces. A study's rivals may use any."""
    entry, usual = SETTINGS[design.method].prior, Priors().plain()
    replaced = [
        f"{name}: {_setting(prior)}"
        for name, prior in design.priors.plain().items()
        if prior != usual[name] and name != entry and (of_rivals or uses(design, f"priors.{name}"))
    ]
    others = f"defaults, except {'; '.join(replaced)}" if replaced else "defaults"
    if not entry and not by_table(design):
        return f"The {others}"
    own = _OWN_PRIORS[entry](design) if entry else "Each dose's DLT rate has a flat prior of its own."
    if not of_rivals:
        return own
    return (
        f"{method_of(design).title}, by the design: {own} Other methods have the {others}. "
        "A study's own `crm` replaces the design's."
    )
