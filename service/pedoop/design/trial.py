"""A trial's design: its doses, its drug and the settings of each rule."""

import json
from collections.abc import Sequence
from functools import reduce
from itertools import islice, pairwise
from math import inf
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from pedoop.common.base import (
    MAX_ADMINISTRATIONS,
    MAX_DOSES,
    Count,
    Flag,
    Model,
    OpenProbability,
    Probability,
    number_text,
    refuse,
    whole_number,
)
from pedoop.design.exposure import ExposureSettings
from pedoop.design.method_settings import SETTINGS, TARGET
from pedoop.design.priors import Priors
from pedoop.design.regimen import Regimen
from pedoop.design.strata import Factors, Frozen, Label
from pedoop.design.units import Units

CONTROL = "control"
_PART = "part of a design"
_SMALLEST, _LARGEST = 1e-12, 1e15
Size = Annotated[float, Field(strict=True, ge=_SMALLEST, le=_LARGEST)]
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


class Backfill(Model):
    """Which lower doses take more patients while the escalation goes on."""

    max_per_dose: Count = 12
    """A dose closes once this many patients count at it, those of the escalation included."""
    cutoff: OpenProbability = 0.3
    """A dose is closed while its chance of overdose reaches this. `boin` closes by its own boundary."""
    needs_response: Flag = True
    """A dose opens only once a patient has responded at it or below it."""


class Escalation(Model):
    """Phase I: which dose the next cohort gets."""

    target: OpenProbability = 0.3
    """The DLT probability aimed for (p_T)."""
    start_dose: Size | None = None
    """By default the lowest dose."""
    cohort_size: Count = 3
    max_patients: Count = 30
    """Phase I is complete when this many patients count, backfill patients aside."""
    overdose_limit: OpenProbability | None = None
    """A DLT probability above this is an overdose. By default the target, and 0.33 for `blrm`."""
    overdose_cutoff: OpenProbability = 0.95
    """A dose is safe while its chance of overdose is below this (s*). By default 0.25 for `blrm`."""
    eliminate: OpenProbability | None = 0.975
    """A dose with 3 patients or more is eliminated, with all higher ones, when on their outcomes alone
    Pr(p > target) exceeds this. Null, as in the paper: never."""
    speed_up: Literal["until_first_dlt", "paper", "never"] = "until_first_dlt"
    """When to go one safe level up whatever the model's estimate: while nobody has had a DLT; as in the
    paper, while nobody has at or below the current dose; or never, which is the default for the methods
    other than `pedoop` and `doop`."""
    coherent: Flag = False
    """Forbid escalation after a cohort whose DLT rate reached the target. The default for `crm`."""
    max_increase: Annotated[float, Field(strict=True, gt=1, le=1e6)] | None = None
    """Forbid escalation beyond this multiple of the current dose."""
    window: Size | None = None
    """How long a patient is watched for DLTs, from the first dose, in the design's time unit."""
    pending: Literal["wait", "weigh"] = "wait"
    """Wait for every DLT outcome, or weigh a pending patient by the share of the `window` that was seen."""
    titration: Flag = False
    """Begin with cohorts of one patient, until a DLT, a second patient with a related adverse event of grade
    2 or more, or the top dose."""
    enough_at_dose: Count | None = None
    """Phase I is complete when the answer would be `stay`, and this many patients count at that dose."""
    backfill: Backfill | None = None
    """With it, each decision lists the doses that are open for backfill."""
    underdose_limit: OpenProbability = 0.16
    """For `blrm`: a DLT probability up to this is under-dosing."""
    stay_on_one_in_three: Flag = False
    """For `boin`: stay after 1 DLT in 3 patients, where its boundary would de-escalate."""


class Graduation(Model):
    """Which doses go on to phase II."""

    toxicity_limit: OpenProbability | None = None
    """A dose is tolerable if its DLT probability is below this (π_T). By default the target."""
    toxicity_cutoff: OpenProbability = 0.6
    """The chance of being tolerable that a dose must exceed (p*)."""
    efficacy_floor: OpenProbability = 0.2
    """A dose is effective if its response probability is above this (π_E)."""
    efficacy_cutoff: OpenProbability = 0.6
    """The chance of being effective that a dose must exceed (q*)."""
    efficacy: Literal["model", "per_dose"] = "model"
    """Judge a dose by the paper's curve of efficacy, or by its own responses alone. Only `pedoop` and `doop`
    have the curve, so the other methods take `per_dose`."""


class Utilities(Model):
    """The worth of an outcome, between a DLT alone (0) and a response alone (1)."""

    both: Probability = 0.6
    neither: Probability = 0.4


_Part = Annotated[int, Field(strict=True, ge=1, le=20), BeforeValidator(whole_number)]
Ratio = Annotated[dict[Label, _Part], Field(min_length=1, max_length=MAX_DOSES + 1), AfterValidator(Frozen)]


class Randomization(Model):
    """Phase II: how patients are allocated to arms."""

    method: Literal["adaptive", "blocks", "minimization"] = "adaptive"
    """Favour the arms that do best; or keep to `ratio` within `strata`, by permuted blocks of random size or
    by Pocock and Simon's minimization."""
    ratio: Ratio | None = None
    """Whole numbers by arm, such as {"control": 1, "60": 2}. An arm that is left out has 1."""
    strata: Factors | None = None
    """Each factor's levels, such as {"ecog": ["0", "1"]}. They cannot change once phase II has a patient."""
    control: Flag = True
    """Whether there is a control arm."""
    cohort_size: Count = 10
    """The probabilities move each time this many more patients have both outcomes."""
    max_patients: Count = 150
    """Phase II ends with this many patients."""
    arm_cap: Count | None = None
    """Phase II ends when any arm has this many patients, those of phase I included."""
    borrow_phase_one: Flag = False
    """Count each dose's phase I patients in its phase II posteriors."""
    utilities: Utilities = Utilities()
    power: Annotated[float, Field(strict=True, ge=0, le=100)] | Literal["thall_wathen"] = 1
    """Allocate in proportion to ξ to this power. `thall_wathen` is enrolled / (2 · max_patients)."""
    floor: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0
    """No open arm's probability is below this."""
    control_share: OpenProbability | None = None
    """The control's fixed probability after the run-in."""
    drop_cutoff: OpenProbability | None = 0.95
    """A dose closes, with all higher ones, when Pr(p > toxicity_limit) exceeds this. Null: never."""

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> "Randomization":
        if info.context == _PART:
            return self
        for name in ("ratio", "strata") if self.adapts else ("power", "floor", "control_share"):
            if getattr(self, name) != (default := type(self).model_fields[name].default):
                others = "blocks or minimization" if self.adapts else "adaptive"
                refuse(
                    name, f"This needs the method {others}; choose that, or set this to {json.dumps(default)}"
                )
        if self.control_share is not None and not self.control:
            refuse("control_share", "There is no control arm; set control to true or omit this")
        if self.control_share is not None and self.control_share < self.floor:
            refuse("floor", f"The floor is above the control's share of {self.control_share:g}")
        if problem := self.floor_problem(doses=1):
            refuse("floor", problem)
        return self

    @property
    def adapts(self) -> bool:
        return self.method == "adaptive"

    def floor_problem(self, doses: int) -> str | None:
        """Why this many doses and the control cannot all have the floor, if they cannot."""
        reserved = (self.control_share or self.floor) if self.control else 0
        if doses * self.floor + reserved <= 1 + 1e-12:
            return None
        return (
            f"{doses + self.control} arms cannot all have the floor of {self.floor:g}; "
            f"lower it{' or the control_share' if self.control_share else ''}"
        )


class Selection(Model):
    """Which doses are admissible at the end of phase II."""

    toxicity_cutoff: OpenProbability = 0.7
    """The chance of being tolerable that a dose must exceed (p**)."""
    efficacy_cutoff: OpenProbability = 0.9
    """The chance of being effective that a dose must exceed (q**)."""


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
        if info.context == _PART:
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
        if info.context == _PART:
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
        if self.ed50 is not None and not _SMALLEST <= self.ed50 <= _LARGEST:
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
        """Of the exposure. Without an end, it runs to the regimen's next dose or for ever."""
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


DesignPart = Annotated[Design, WrapValidator(lambda value, _: Design.model_validate(value, context=_PART))]
"""What an amendment states. Settings are checked against each other once they are merged with the rest."""


def arm_name(dose: float | None) -> str:
    """An arm is "control" or its dose as text."""
    return CONTROL if dose is None else number_text(dose)


def arm_doses(design: Design, doses: Sequence[float]) -> tuple[float | None, ...]:
    """The control first, then the doses in increasing order."""
    return (None, *doses) if design.randomization.control else tuple(doses)
