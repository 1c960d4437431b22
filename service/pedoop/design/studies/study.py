"""A simulation study of a design: its scenarios and its methods."""

import re
from math import inf
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from pedoop.common.base import (
    MAX_DOSES,
    TEXT_PATTERN,
    Model,
    Probability,
    Size,
    refuse,
    sent_unless,
    whole_number,
)
from pedoop.design.settings.priors import Crm
from pedoop.design.studies.tuning import Tune
from pedoop.design.trial import Design

MAX_TRIALS = 100_000
MAX_SCENARIOS = 100

Method = Literal[
    "pedoop", "doop", "sears", "3+3", "i3+3", "boin", "mtpi", "mtpi2", "crm", "exposure", "blrm", "boin12"
]
_NEED_RESPONSES: set[Method] = {"sears", "boin12"}
"""Those that cannot run even phase I without them."""
_NO_CALENDAR: set[Method] = {"sears"}
_MOST_ARRIVALS = 1000
"""In one DLT window. Each is simulated, even if turned away."""
Curve = Annotated[tuple[Probability, ...], Field(max_length=MAX_DOSES)]
Shape = Annotated[float, Field(strict=True, ge=0.5, le=1e4)]


class TruePk(Model):
    """How concentrations are generated after one IV bolus. What is left out follows from the drug."""

    volume: tuple[Shape, Size] | None = None
    """Gamma (shape, rate) of patients' volumes, in litres. By default shape 5, around the drug's volume."""
    elimination: tuple[Shape, Size] | None = None
    """Gamma (shape, rate) of elimination rates, per time unit. By default shape 4, around the drug's."""
    sigma: Annotated[float, Field(strict=True, ge=1e-3, le=20)] = 0.3
    """The standard deviation of a log concentration."""
    times: Annotated[tuple[Size, ...], Field(min_length=1, max_length=100)] | None = None
    """When each patient is sampled. By default at 0.25, 0.5, 1, 2, 3 and 5 half-lives."""
    model: Literal["linear", "pedoop-w", "pedoop-w-as-printed"] = "linear"
    """`pedoop-w` is the paper's misspecified PK: the rate is (1 + k)^e, with e ~ Beta(1, dose).
    As printed, its mean log concentration also has dose / volume in place of that ratio's logarithm."""


class TrueExposure(Model):
    """Patients' exposures, by the design's metric and in its units. Concentrations follow the same ones."""

    medians: Annotated[tuple[Size, ...], Field(max_length=MAX_DOSES)]
    """At each dose."""
    sd: Annotated[float, Field(strict=True, ge=0, le=5)] = 0.5
    """Of the log exposure, between patients."""
    error: Annotated[float, Field(strict=True, ge=0, le=5)] = 0.1
    """Of the log exposure, in its measurement."""
    dlt_correlation: Annotated[float, Field(strict=True, ge=-1, le=1)] = 0
    """Between the log exposure and the normal variable behind the patient's DLT. At 1, exposure decides who
    has one. `toxicity` stays the true margin."""


class Control(Model):
    """The control arm's true probabilities."""

    toxicity: Probability
    efficacy: Probability


class Timing(Model):
    """How a trial unfolds in calendar time, in the design's time unit. It needs `escalation.window`."""

    arrival_gap: Size
    """The mean time between two arrivals. Someone who finds no place is turned away."""
    arrivals: Literal["exponential", "uniform"] = "exponential"
    """The distribution of those gaps. `uniform` runs from 0 to twice the mean."""
    late_share: Probability = 0.5
    """The share of DLTs that begin in the window's second half. Their onset follows a Weibull curve."""
    response_time: Size | None = None
    """From a patient's first dose until it is known whether they responded. By default the window."""
    dropout: Annotated[float, Field(strict=True, ge=0, le=0.9)] = 0
    """The chance that a patient leaves, at a uniform time within the window and whatever their risk. They
    have no outcome and are not evaluable. Phase I replaces them; phase II does not."""


class Scenario(Model):
    """One possible truth."""

    name: Annotated[str, Field(min_length=1, max_length=100, pattern=TEXT_PATTERN)]
    toxicity: Curve
    """The true DLT probability at each dose."""
    efficacy: Curve | None = None
    """The true response probability at each dose. Without it, only escalation is simulated."""
    control: Control | None = None
    """Needed for two phases, if the design has a control arm."""
    correlation: Annotated[float, Field(strict=True, ge=-1, le=1)] = 0
    """Between the two normal variables behind a patient's DLT and response (a Gaussian copula)."""
    pk: TruePk = TruePk()
    exposure: TrueExposure | None = None
    """Without it, a patient's exposure is that of their generated PK, and has no bearing on their DLT."""
    grade_two: Curve | None = None
    """The chance of a related adverse event of grade 2 or more at each dose. Only titration looks at it."""
    timing: Timing | None = None
    """Without it, each cohort's outcomes are known before the next is treated, and nobody drops out."""

    @model_validator(mode="after")
    def _name_is_one_line(self) -> "Scenario":
        if re.search(r"[\x00-\x1f\x7f-\x9f]", self.name):
            refuse("name", "A name is one line of text, without tabs or other control characters")
        return self


def _is_one_bolus(design: Design) -> bool:
    return design.route == "bolus" and design.regimen is None and design.window == (0, inf)


class Study(Model):
    """Trials to simulate: each method under each scenario."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "design": {"doses": [15, 30, 60]},
                    "methods": ["pedoop", "boin"],
                    "trials": 100,
                    "scenarios": [
                        {"name": "Steep", "toxicity": [0.05, 0.25, 0.5], "efficacy": [0.1, 0.3, 0.4]}
                    ],
                }
            ]
        }
    )

    design: Design
    phases: Annotated[int, Field(strict=True, ge=1, le=2), BeforeValidator(whole_number)] = 1
    """1 ends at graduation; 2 goes on to randomization and selection."""
    methods: Annotated[tuple[Method, ...], Field(max_length=len(get_args(Method)))] = ()
    """By default the design's own. The others are compared with the first."""
    trials: Annotated[int, Field(strict=True, ge=1, le=MAX_TRIALS), BeforeValidator(whole_number)] = 1000
    """For each scenario and method."""
    seed: Annotated[int, Field(strict=True, ge=0, le=10**15), BeforeValidator(whole_number)] = 1
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1, max_length=MAX_SCENARIOS)]
    crm: Crm = Crm()
    """By default the design's `priors.crm`."""
    check_arms: Literal["each_cohort", "each_patient"] = "each_cohort"
    """When phase II applies `arm_cap` and `drop_cutoff`: between cohorts, as the paper does, or before each
    assignment, as a live trial does. A scenario with `timing` always does the latter."""
    tune: Tune | None = sent_unless(None)
    """With it, `pedoop tune` and `POST /simulations` search for the design's best settings."""

    @property
    def compared(self) -> tuple[Method, ...]:
        """The methods to run."""
        return self.methods or (self.design.method,)

    @property
    def total(self) -> int:
        """The number of simulated trials in all."""
        return self.trials * len(self.scenarios) * len(self.compared)

    @model_validator(mode="after")
    def _consistent(self) -> "Study":
        if len(set(self.methods)) < len(self.methods):
            refuse("methods", "Name each method once")
        for index, scenario in enumerate(self.scenarios):
            if any(scenario.name == earlier.name for earlier in self.scenarios[:index]):
                refuse(f"scenarios.{index}.name", "An earlier scenario has this name; give each its own")
            self._check(scenario, f"scenarios.{index}")
        if "crm" not in self.model_fields_set:
            vars(self)["crm"] = self.design.priors.crm
        if problem := self.crm.skeleton_problem(len(self.design.doses)):
            refuse("crm.skeleton", problem)
        if self.phases == 2 and (problem := self.design.randomization.floor_problem(len(self.design.doses))):
            refuse("design.randomization.floor", f"If every dose graduates, {problem}")
        return self

    def _check(self, scenario: Scenario, field: str) -> None:
        self._one_per_dose(scenario.toxicity, f"{field}.toxicity")
        self._one_per_dose(scenario.efficacy, f"{field}.efficacy")
        self._one_per_dose(scenario.grade_two, f"{field}.grade_two")
        if scenario.timing:
            self._check_timing(scenario.timing, f"{field}.timing")
        if scenario.exposure:
            self._one_per_dose(scenario.exposure.medians, f"{field}.exposure.medians", "exposure")
            if scenario.pk.volume or scenario.pk.model != "linear":
                name = "volume" if scenario.pk.volume else "model"
                refuse(
                    f"{field}.pk.{name}", "The scenario's exposure sets the concentrations; leave this out"
                )
        elif self.design.exposure.limit and not _is_one_bolus(self.design):
            refuse(
                f"{field}.exposure",
                "Give the median exposure at each dose. Without it, exposures would be those of a single IV "
                "bolus, which are not what this design's limit is about",
            )
        if scenario.efficacy is None and (self.phases == 2 or _NEED_RESPONSES.intersection(self.methods)):
            refuse(f"{field}.efficacy", "Phase II, SEARS and BOIN12 need the true response probabilities")
        if self.phases == 2 and self.design.randomization.control and scenario.control is None:
            refuse(
                f"{field}.control",
                "Give the control arm's toxicity and efficacy, or set design.randomization.control to false",
            )

    def _check_timing(self, timing: Timing, field: str) -> None:
        window, unit = self.design.escalation.window, self.design.units.time
        if window is None:
            refuse(field, f"Calendar time needs the DLT window; give design.escalation.window, in {unit}")
        if _NO_CALENDAR.intersection(self.methods):
            refuse(field, "SEARS has no rules for pending outcomes; leave out the timing, or that method")
        if window > _MOST_ARRIVALS * timing.arrival_gap:
            refuse(
                f"{field}.arrival_gap",
                f"Over {_MOST_ARRIVALS:,} patients would arrive in one DLT window; give the gap in {unit}",
            )

    def _one_per_dose(self, curve: tuple[float, ...] | None, field: str, noun: str = "probability") -> None:
        doses = len(self.design.doses)
        if curve is not None and len(curve) != doses:
            refuse(field, f"Give one {noun} for each of the {doses} doses, not {len(curve)}")
