"""A trial's design: its doses, its drug and the settings of each rule."""

import json
from collections.abc import Sequence
from functools import reduce
from itertools import islice, pairwise
from math import inf
from typing import Annotated, Literal

from pydantic import (
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from pedoop.common.base import (
    LARGEST,
    MAX_ADMINISTRATIONS,
    MAX_DOSES,
    PART,
    SMALLEST,
    Model,
    Size,
    number_text,
    refuse,
)
from pedoop.design.settings.exposure import ExposureSettings
from pedoop.design.settings.method_settings import SETTINGS, TARGET
from pedoop.design.settings.phase_one import Escalation, Graduation
from pedoop.design.settings.phase_two import Randomization, Selection
from pedoop.design.settings.priors import Priors
from pedoop.design.settings.regimen import Regimen
from pedoop.design.units import Units

CONTROL = "control"
Doses = Annotated[tuple[Size, ...], Field(min_length=1, max_length=MAX_DOSES)]


class Drug(Model):
    """What is expected of the drug before the trial. It sets the scale of the priors."""

    route: Literal["bolus", "infusion", "oral"] = "bolus"
    volume: Size
    """Volume of distribution, in litres (per kg or m² where the dose is)."""
    half_life: Size
    """Elimination half-life, in the design's time unit."""
    ed50: Size | None = None
    """Concentration of half the greatest effect. By default 5/3 · reference_dose / volume."""
    absorption_half_life: Size | None = None
    """Needed for the oral route, in the design's time unit."""

    @model_validator(mode="after")
    def _absorption_goes_with_oral(self) -> "Drug":
        if self.route == "oral" and self.absorption_half_life is None:
            refuse("absorption_half_life", "An oral drug needs its absorption_half_life")
        if self.route != "oral" and self.absorption_half_life is not None:
            refuse("absorption_half_life", "Only an oral drug is absorbed; set route to 'oral' or omit this")
        return self


class Design(Model):
    """A trial's design. Only `doses` is needed."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"doses": [15, 30, 60, 90, 120]}]})

    method: Literal["pedoop", "doop", "exposure", "blrm", "crm", "boin", "i3+3", "mtpi", "mtpi2"] = "pedoop"
    """`doop` is the same design without PK. In `exposure`, each patient's own exposure drives toxicity. The
    others are the published designs of those names."""
    doses: Doses
    """In increasing order, in the design's dose unit."""
    reference_dose: Size | None = None
    """The "top dose" that scales `doop`, `exposure`, `blrm` and the default `ed50`: the highest at the
    trial's creation."""
    units: Units = Field(default_factory=Units)
    drug: Drug | None = None
    """Without it, the priors describe a half-life of 10 minutes, a volume of 5 L and an ED50 of 40 mg/L."""
    regimen: Regimen | None = None
    """Without it, a patient who has no administrations on record was dosed once, at time 0."""
    exposure: ExposureSettings = ExposureSettings()
    priors: Priors = Priors()
    escalation: Escalation = Escalation()
    graduation: Graduation = Graduation()
    randomization: Randomization = Randomization()
    selection: Selection = Selection()

    @model_validator(mode="after")
    def _defaults_of_the_method(self) -> "Design":
        """They stay unstated, so that they follow an amended method."""
        for path, value in SETTINGS[self.method].defaults.items():
            name, setting = path.split(".")
            section = getattr(self, name)
            if setting not in section.model_fields_set or getattr(section, setting) is None:
                vars(self)[name] = section.model_construct(
                    section.model_fields_set, **dict(section) | {setting: value}
                )
        return self

    @model_validator(mode="after")
    def _suits_the_method(self, info: ValidationInfo) -> "Design":
        if info.context == PART:
            return self
        settings = SETTINGS[self.method]
        for path, (value, why) in settings.only.items():
            allowed = self.escalation.target if value == TARGET else value
            stated = reduce(lambda part, name: part and getattr(part, name), path.split("."), self)
            if stated not in (None, allowed):
                text = json.dumps(allowed).strip('"')
                refuse(path, f"The method {self.method} {why}; set this to {text}")
        low = "escalation.underdose_limit"
        if low not in settings.only and self.escalation.underdose_limit >= self.overdose_limit:
            refuse(low, f"It must lie below the overdose_limit of {self.overdose_limit:g}")
        return self

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> "Design":
        if info.context == PART:
            return self
        if any(low >= high for low, high in pairwise(self.doses)):
            refuse("doses", "List the doses in increasing order, each once")
        if self.start_dose not in self.doses:
            refuse("escalation.start_dose", self.unknown_dose(self.start_dose))
        if self.weighs and self.escalation.window is None:
            message = f"Partial follow-up is weighed against the DLT window; give it, in {self.units.time}"
            refuse("escalation.window", message)
        arms = [arm_name(dose) for dose in arm_doses(self, self.doses)]
        for arm in self.randomization.ratio or ():
            if arm not in arms:
                refuse("randomization.ratio", f"There is no arm '{arm}'; the arms can be {', '.join(arms)}")
        if problem := self.priors.crm.skeleton_problem(len(self.doses)):
            refuse("priors.crm.skeleton", problem)
        if self.ed50 is not None and not SMALLEST <= self.ed50 <= LARGEST:
            refuse("drug.ed50", "Its default is out of range; check the doses and the volume, or give it")
        if self.regimen and self.regimen.duration:
            if self.route == "oral":
                refuse("regimen.duration", "An oral dose has no duration; leave it out")
            if self.regimen.duration > self.regimen.shortest_gap * self.units.day * (1 + 1e-9):
                message = f"An infusion would run into the next; give its length in {self.units.time}"
                refuse("regimen.duration", message)
        return self

    # The settings whose default depends on another. Read them here, not from their sections.

    @property
    def start_dose(self) -> float:
        return self.escalation.start_dose or self.doses[0]

    @property
    def overdose_limit(self) -> float:
        return self.escalation.overdose_limit or self.escalation.target

    @property
    def toxicity_limit(self) -> float:
        return self.graduation.toxicity_limit or self.escalation.target

    @property
    def top_dose(self) -> float:
        return self.reference_dose or self.doses[-1]

    @property
    def ed50(self) -> float | None:
        """In the design's concentration unit; None without a `drug`."""
        if self.drug is None:
            return None
        return self.drug.ed50 or 5 / 3 * self.top_dose / (self.drug.volume * self.units.litre())

    @property
    def models_efficacy(self) -> bool:
        """Whether doses are judged by the paper's curve, and not by their own responses."""
        return self.graduation.efficacy == "model"

    @property
    def weighs(self) -> bool:
        """Whether a pending patient's follow-up counts."""
        return self.escalation.pending == "weigh"

    @property
    def dose_reach(self) -> float:
        """How far from its planned time a dose is still the same one: 12 hours, or up to half a week."""
        gap = self.regimen.shortest_gap if self.regimen else 1
        return min(max(gap, 1), 7) / 2 * self.units.day

    @property
    def window(self) -> tuple[float, float]:
        """The exposure's start and end. Without an end, it runs to the regimen's next dose or for ever."""
        start, due = self.exposure.start, self.regimen.times(self.units.day) if self.regimen else ()
        return start, self.exposure.end or next(
            (time for time in islice(due, MAX_ADMINISTRATIONS) if time > start), inf
        )

    @property
    def route(self) -> Literal["bolus", "infusion", "oral"]:
        return self.drug.route if self.drug else "bolus"

    def filled(self) -> "Design":
        """The same design with every default written out."""
        data = self.plain()
        data["reference_dose"] = self.top_dose
        data["escalation"] |= {"start_dose": self.start_dose, "overdose_limit": self.overdose_limit}
        data["graduation"]["toxicity_limit"] = self.toxicity_limit
        if name := SETTINGS[self.method].prior:
            data["priors"][name] = getattr(self.priors, name).filled(self.escalation.target, len(self.doses))
        if self.drug:
            data["drug"]["ed50"] = self.ed50
        return Design.model_validate(data)

    def with_method(self, method: str) -> "Design":
        """The same design under another method, with that method's own defaults where they differ.

        What the other method cannot take is left out.
        """
        data, old, new = self.plain() | {"method": method}, SETTINGS[self.method], SETTINGS[method]
        defaults = {**old.defaults, **new.defaults}
        differing = [path for path in defaults if old.defaults.get(path) != new.defaults.get(path)]
        for path in (*differing, *(new.only if method != self.method else ())):
            *sections, setting = path.split(".")
            reduce(lambda part, name: part[name] or {}, sections, data).pop(setting, None)
        return Design.model_validate(data)

    def dose_at(self, level: int | None) -> float | None:
        return None if level is None else self.doses[level]

    def label(self, dose: float) -> str:
        """A dose with its unit, for a sentence."""
        return f"{number_text(dose)} {self.units.dose}"

    def unknown_dose(self, dose: float) -> str:
        listed = ", ".join(number_text(known) for known in self.doses)
        return f"{number_text(dose)} is not one of the design's doses ({listed} {self.units.dose})"


DesignPart = Annotated[Design, WrapValidator(lambda value, _: Design.model_validate(value, context=PART))]
"""What an amendment states. Settings are checked against each other once they are merged with the rest."""


def arm_name(dose: float | None) -> str:
    """An arm is "control" or its dose as text."""
    return CONTROL if dose is None else number_text(dose)


def arm_doses(design: Design, doses: Sequence[float]) -> tuple[float | None, ...]:
    """The control first, then the doses in increasing order."""
    return (None, *doses) if design.randomization.control else tuple(doses)
