"""The controls of a study of one design: a table for each scenario, and what all scenarios share."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from pedoop.common.base import number_text
from pedoop.design.studies.study import Scenario, Study, Timing, TrueExposure, TruePk
from pedoop.design.trial import CONTROL, Design
from pedoop.methods import TITLES
from pedoop.site.forms import typed_numbers
from pedoop.site.forms.controls import YES_NO, Control, Option, control, options
from pedoop.site.forms.form import Form

SCENARIOS = ("0", "1", "2", "3")
CURVES = {
    "toxicity": "DLT probability",
    "efficacy": "Response probability",
    "grade_two": "Probability of a related event of grade 2 or more",
}
_PHASES = {1: "Phase I, up to graduation", 2: "Both phases, up to selection"}
_ARRIVALS = {"exponential": "At random (a Poisson process)", "uniform": "Evenly between 0 and twice the mean"}
_ARM_CHECKS = (
    Option("each_patient", "Before each assignment", "each_patient"),
    Option("each_cohort", "Between cohorts", "each_cohort"),
)


def default_name(scenario: str) -> str:
    return f"Scenario {int(scenario) + 1}"


def _gamma(text: str) -> list[float]:
    if len(values := typed_numbers.numbers(text)) != 2:
        raise ValueError("Give two numbers, the shape and the rate, such as 5, 0.1")
    return values


def curves(design: Design) -> dict[str, str]:
    """The columns of a scenario's table. Only titration looks at adverse events."""
    return {
        name: title for name, title in CURVES.items() if name != "grade_two" or design.escalation.titration
    }


def cell(column: str, dose: float | None) -> str:
    """Named by its dose, so that what was typed stays with that dose if the design is amended meanwhile."""
    return f"{column}-{CONTROL if dose is None else number_text(dose)}"


def within(form: Form, *section: str) -> list[Control]:
    return [item for item in form if item.path[: len(section)] == section]


def _scenario(design: Design, scenario: str) -> Iterator[Control]:
    title, path = default_name(scenario), ("scenarios", scenario)
    yield control(
        Scenario, "name", name=f"name-{scenario}", path=(*path, "name"), required=False, blank=title
    )
    chance = partial(Control, widget="number", reader=typed_numbers.probability)
    for curve in curves(design):
        column, label = f"{curve}-{scenario}", f"{title}: {CURVES[curve]}"
        for level, dose in enumerate(design.doses):
            yield chance(cell(column, dose), (*path, curve, str(level)), f"{label} at {design.label(dose)}")
        if design.randomization.control and curve != "grade_two":
            yield chance(cell(column, None), (*path, CONTROL, curve), f"{label} on the control arm")


def _shared(model: Any, section: str, field: str, text: str, hint: str, **changes: Any) -> Control:
    place = {"name": f"{section}.{field}", "path": (section, field)}
    return control(model, field, text, hint=hint, required=False, **place, **changes)


def _timing(design: Design) -> Iterator[Control]:
    field = partial(_shared, Timing, "timing")
    time = partial(field, unit=design.units.time, quantity="time")
    yield time(
        "arrival_gap",
        "Mean time between two patients' arrivals",
        "You can type another unit, such as 10 days. Empty this to leave calendar time out.",
    )
    yield field("arrivals", "Gaps between arrivals", "", options=options(_ARRIVALS, _ARRIVALS.__getitem__))
    yield field(
        "late_share",
        "Share of DLTs that begin in the window's second half",
        "At 0.5 they are spread about evenly.",
        reader=typed_numbers.probability,
    )
    yield time(
        "response_time", "Time until a response is known", "From the first dose.", blank="The DLT window"
    )
    yield field(
        "dropout",
        "Probability of dropping out within the window",
        "Up to 0.9. Phase I replaces such a patient, and phase II does not.",
        reader=typed_numbers.probability,
    )


def _exposure(design: Design) -> Iterator[Control]:
    field = partial(_shared, TrueExposure, "exposure")
    for level, dose in enumerate(design.doses):
        label = f"Median {design.exposure.name} at {design.label(dose)}"
        yield Control(cell("median", dose), ("exposure", "medians", str(level)), label, "number")
    yield field(
        "sd",
        "Spread between patients",
        "The standard deviation of the log exposure. 0.3 is a CV of 31%, and 0.5 one of 53%.",
    )
    yield field("error", "Error of measurement", "The standard deviation that it adds to a log exposure.")
    yield field(
        "dlt_correlation",
        "Correlation of exposure and DLT",
        "Among patients at one dose, from −1 to 1. At 0, exposure has no bearing on who has a DLT. At 1, it "
        "alone decides. The scenario's DLT probabilities hold either way.",
    )


def _pk(design: Design) -> Iterator[Control]:
    field, units = partial(_shared, TruePk, "pk"), design.units
    yield field(
        "times",
        "Sampling times",
        "After the dose, such as 1, 2, 4, 8, 24.",
        unit=units.time,
        blank="0.25, 0.5, 1, 2, 3 and 5 half-lives",
    )
    yield field("sigma", "Assay error", "The standard deviation of a log concentration.")
    yield field(
        "volume",
        "Patients' volumes",
        f"The shape and the rate of a gamma distribution, whose mean is shape / rate, in {units.volume}. "
        "Leave this empty if you give median exposures, which then set the volumes.",
        blank="Shape 5, around the drug's volume",
        reader=_gamma,
    )
    yield field(
        "elimination",
        "Patients' elimination rates",
        f"The shape and the rate of a gamma distribution, per {units.time}.",
        blank="Shape 4, around the drug's rate",
        reader=_gamma,
    )


def _study(design: Design) -> Iterator[Control]:
    yield control(
        Study,
        "phases",
        "What to simulate",
        options=options(_PHASES, _PHASES.__getitem__),
        required=True,
        hint="Both phases need every response probability"
        + (", and the control arm's row." if design.randomization.control else "."),
    )
    yield control(
        Study,
        "trials",
        "Number of trials",
        required=True,
        hint="For each scenario and method. With 1000, a percentage has a standard error of up to 1.6.",
    )
    for name, title in TITLES.items():
        if name != design.method:
            yield Control(f"method-{name}", ("methods", name), title, "checkbox", options=YES_NO)


def _other() -> Iterator[Control]:
    yield control(
        Study,
        "seed",
        required=True,
        hint="The same form with the same seed gives the same figures. Another seed draws other patients.",
    )
    yield control(
        Scenario,
        "correlation",
        "Correlation of DLT and response",
        hint="Within a patient, from −1 to 1. At 0 they are independent.",
    )
    yield control(
        Study,
        "check_arms",
        "When phase II checks whether an arm is full or too toxic",
        options=_ARM_CHECKS,
        required=True,
        hint="The live trial checks before each assignment, and so does calendar time. The PEDOOP paper "
        "checks between cohorts.",
    )


def study_form(design: Design) -> Form:
    """A control's path is that of the study's field. Those that all scenarios share stand at the top."""
    return Form(
        *(item for scenario in SCENARIOS for item in _scenario(design, scenario)),
        *_study(design),
        *(_timing(design) if design.escalation.window else ()),
        *_exposure(design),
        *_pk(design),
        *_other(),
    )
