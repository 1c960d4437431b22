"""The design's form: a control for every setting of `Design`, the few that every trial needs coming first."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

from pedoop.conduct.trials.designs import NewTrial
from pedoop.design.settings.method_settings import SETTINGS
from pedoop.design.units import Quantity, Units
from pedoop.methods import TITLES
from pedoop.site.designs import lists
from pedoop.site.designs.labels import CHOICES, HINTS, LABELS
from pedoop.site.forms.controls import YES_NO, Control, control, fields_of, options
from pedoop.site.forms.typed_numbers import number

SWITCHED = ("regimen", "escalation.backfill")
"""The sections that a design may do without, although none of their settings is required."""


class Group(NamedTuple):
    title: str
    about: str
    settings: tuple[str, ...]
    """Each is a setting, or a section for all of its own that no earlier group has."""
    folded: bool = True


_DRUG = ("drug.route", "drug.volume", "drug.half_life", "drug.absorption_half_life")
_GROUPS = (
    Group("Doses and method", "", ("doses", "method", "units"), folded=False),
    Group(
        "Drug",
        "What is expected before the trial, from preclinical data or a similar drug. It scales the priors, "
        "and need only be roughly right. Leave it empty if no concentrations are measured.",
        _DRUG,
        folded=False,
    ),
    Group("Regimen", "", ("regimen",), folded=False),
    Group(
        "Phase I: target and size",
        "",
        tuple(f"escalation.{name}" for name in ("target", "start_dose", "cohort_size", "max_patients")),
    ),
    Group(
        "Phase I: follow-up, titration and backfill",
        "",
        tuple(
            f"escalation.{name}" for name in ("window", "pending", "titration", "enough_at_dose", "backfill")
        ),
    ),
    Group("Phase I: safety rules", "", ("escalation",)),
    Group("Exposure and its limit", "", ("exposure",)),
    Group("Graduation to phase II", "", ("graduation",)),
    Group("Phase II: randomization", "", ("randomization",)),
    Group("Selection of the best dose", "", ("selection",)),
    Group(
        "Priors",
        "A method uses only its own. The paper's priors apply on the model's scale, after the drug's scales.",
        ("reference_dose", "drug.ed50", "priors"),
    ),
)
_QUANTITIES: dict[str, Quantity] = {
    **dict.fromkeys(("drug.half_life", "drug.absorption_half_life", "regimen.duration"), "time"),
    **dict.fromkeys(("escalation.window", "exposure.start", "exposure.end"), "time"),
    **dict.fromkeys(("reference_dose", "escalation.start_dose"), "dose"),
    "drug.ed50": "concentration",
}
_BY_METHOD = {path for method in SETTINGS.values() for path in method.defaults}


def _within(setting: str) -> list[str]:
    """It, and every setting in it. A section has no control of its own unless it can be switched off."""
    paths = (f"design.{setting}", *fields_of(NewTrial, f"design.{setting}"))
    found = [(path.removeprefix("design."), fields_of(NewTrial, path)) for path in paths]
    return [name for name, inner in found if not inner or name in SWITCHED]


def _worded(setting: str) -> Control:
    made = control(NewTrial, f"design.{setting}", LABELS.get(setting), name=setting)
    if setting.startswith("priors.") and setting.count(".") == 2:
        prior = _worded(setting.rpartition(".")[0])
        part = made.label.lower().replace("prior sd", "sd").replace("sd", "SD")
        made = replace(made, label=f"{prior.label}: {part}", hint=made.hint or prior.hint)
    if setting in CHOICES:
        made = replace(made, options=options(CHOICES[setting], CHOICES[setting].__getitem__))
    if setting == "method":
        made = replace(made, options=options((option.value for option in made.options), TITLES.__getitem__))
    return replace(made, hint=HINTS.get(setting, made.hint))


def _control(setting: str, units: Units, *, new: bool) -> Control:
    """In a new design an empty control stands for its default, and no label has a unit: none is settled."""
    made = _worded(setting)
    if quantity := _QUANTITIES.get(setting):
        unit = getattr(units, quantity)
        made = replace(made, reader=partial(number, unit=unit, quantity=quantity), unit="" if new else unit)
    elif setting == "drug.volume":
        made = replace(made, reader=partial(number, unit=units.volume), unit="" if new else units.volume)
    elif setting == "doses" and not new:
        made = replace(made, unit=units.dose)
    elif setting == "randomization.ratio":
        read = partial(lists.read_ratio, dose_unit=units.dose)
        made = replace(made, widget="lines", reader=read, writer=lists.write_lines)
    elif setting == "randomization.strata":
        made = replace(made, widget="lines", reader=lists.read_strata, writer=lists.write_lines)
    if setting in SWITCHED:
        return replace(made, path=("switches", setting), options=made.options or YES_NO, required=True)
    if setting in ("doses", "method") or setting.startswith("units."):
        return replace(made, required=True)
    if setting in _DRUG:
        return replace(made, required=False, nullable=True, default=None, blank="" if made.options else None)
    default = "The method's own" if setting in _BY_METHOD else made.shown(made.default)
    return replace(made, required=False, blank=(default and f"Default: {default}") if new else None)


@lru_cache(maxsize=32)
def groups(units: Units, *, new: bool) -> tuple[tuple[Group, tuple[Control, ...]], ...]:
    """A number that is typed with a unit is converted to `units`."""
    placed: set[str] = set()

    def controls(group: Group) -> Iterator[Control]:
        for setting in (name for listed in group.settings for name in _within(listed)):
            if setting not in placed:
                placed.add(setting)
                yield _control(setting, units, new=new)

    return tuple((group, tuple(controls(group))) for group in _GROUPS)
