"""From what was typed to a study, with each fault at the control that settles it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from pedoop.common.errors import Fault, invalid
from pedoop.design.studies.study import Study
from pedoop.design.trial import CONTROL, Design
from pedoop.site.forms.controls import Control
from pedoop.site.forms.form import Form, Texts, refusal_of
from pedoop.site.simulations.study_form import CURVES, SCENARIOS, default_name, within

SHARED = ("timing", "exposure", "pk", "correlation")
"""The fields of a scenario that the form asks for once."""


def touched(controls: Iterable[Control], typed: Texts) -> bool:
    """Whether any of them holds something other than the study's default."""
    return any(typed[item.name] not in ("", item.write(item.default)) for item in controls)


def _whole(controls: list[Control], typed: Texts, *, needed: bool = False) -> list[Control]:
    """A column is filled in completely, or not at all."""
    return [replace(item, required=True) for item in controls] if needed or touched(controls, typed) else []


def _scenario(form: Form, typed: Texts, scenario: str) -> Iterator[Control]:
    both_phases = typed["phases"] == "2"
    needed = {"toxicity": True, "efficacy": both_phases, CONTROL: both_phases}
    yield from within(form, "scenarios", scenario, "name")
    for column in (*CURVES, CONTROL):
        yield from _whole(
            within(form, "scenarios", scenario, column), typed, needed=needed.get(column, False)
        )


def _in_use(form: Form, design: Design, typed: Texts, scenarios: list[str]) -> Iterator[Control]:
    """The controls to read, each required if it is needed. A section that was left alone is left out."""
    for scenario in scenarios:
        yield from _scenario(form, typed, scenario)
    if touched(timing := within(form, "timing"), typed):
        yield from (replace(item, required=item.name == "timing.arrival_gap") for item in timing)
    # An exposure that came from the generated bolus would not be the one that the limit is set on.
    if touched(exposure := within(form, "exposure"), typed) or design.exposure.limit:
        yield from (replace(item, required="medians" in item.path) for item in exposure)
    yield from (item for item in form if item.path[0] not in ("scenarios", "timing", "exposure"))


def _with_lists(design: Design, section: dict[str, Any], *names: str) -> dict[str, Any]:
    """The cells of each named column, by level, as a list."""
    levels = [str(level) for level in range(len(design.doses))]
    return section | {name: list(map(section[name].get, levels)) for name in names if name in section}


def _as_study(design: Design, values: dict[str, Any], scenarios: list[str]) -> dict[str, Any]:
    shared = {name: values.pop(name) for name in SHARED if name in values}
    if "exposure" in shared:
        shared["exposure"] = _with_lists(design, shared["exposure"], "medians")
    tables = values.get("scenarios", {})
    return values | {
        "design": design,
        "methods": [design.method, *(name for name, ticked in values["methods"].items() if ticked)],
        "scenarios": [
            {"name": default_name(scenario)} | _with_lists(design, tables.get(scenario, {}), *CURVES) | shared
            for scenario in scenarios
        ],
    }


def _placed(fault: Fault, scenarios: list[str]) -> Fault:
    """The study counts only the scenarios that were filled in, and gives each its own copy of the rest."""
    path, message = (fault.field or "").split("."), fault.message
    if path[0] == "scenarios" and len(path) > 2:
        path = path[2:] if path[2] in SHARED else ["scenarios", scenarios[int(path[1])], *path[2:]]
    if path[0] == "design":
        path, message = ["phases"], f"{message}. Amend the design, or simulate phase I alone"
    return Fault(field=".".join(path), message=message)


def read_study(form: Form, design: Design, typed: Texts) -> Study:
    filled = [scenario for scenario in SCENARIOS if touched(within(form, "scenarios", scenario), typed)]
    scenarios = filled or [SCENARIOS[0]]
    values, faults = Form(*_in_use(form, design, typed, scenarios)).values(typed)
    values.setdefault("methods", {})
    try:
        study = Study.model_validate(_as_study(design, values, scenarios))
    except ValidationError as error:
        unread = [f"{fault.field}." for fault in faults]
        found = (_placed(fault, scenarios) for fault in invalid(error).faults)
        faults += [fault for fault in found if not any(at.startswith(f"{fault.field}.") for at in unread)]
    if faults:
        raise refusal_of(faults)
    return study
