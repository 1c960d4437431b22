"""From the design's form to a new trial or an amendment, and from a design back to the form."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

from pydantic import ValidationError

from pedoop.common.errors import Fault
from pedoop.conduct.trials.designs import Amendment, NewTrial
from pedoop.design.settings.priors import Priors
from pedoop.design.trial import Design
from pedoop.design.units import Units
from pedoop.site.designs import layout
from pedoop.site.forms.controls import control
from pedoop.site.forms.form import Form, Texts

_NAMES = (
    control(NewTrial, "id", "Protocol number", hint="It names the trial, and cannot be changed later."),
    control(NewTrial, "title"),
)
_REASON = control(Amendment, "reason", hint="Such as the protocol's version. The audit trail keeps it.")
_DRUG_NEEDS = ("drug.route", "drug.volume", "drug.half_life")
_CHECKED_WHOLE = ("units", "drug", "regimen", "exposure")
"""Sections whose settings are checked against each other even in an amendment, so it states them all."""


class Change(NamedTuple):
    setting: str
    old: str
    new: str


def units_typed(typed: Texts) -> Units:
    """If they are wrong, the form is refused whatever its other numbers are converted to."""
    try:
        return Units.model_validate({name: typed[f"units.{name}"].strip() for name in Units.model_fields})
    except ValidationError:
        return Units()


class DesignForm(Form):
    def __init__(self, units: Units, *, new: bool) -> None:
        self.groups = layout.groups(units, new=new)
        self.settings = [item for _, items in self.groups for item in items]
        super().__init__(*((*_NAMES, *self.settings) if new else (*self.settings, _REASON)))

    def holding(self, design: Design) -> dict[str, str]:
        data = design.plain()
        switches = {name: reduce(dict.get, name.split("."), data) is not None for name in layout.SWITCHED}  # type: ignore[arg-type]
        return self.texts({"design": data, "switches": switches})

    def changes(self, old: Design, new: Design) -> list[Change]:
        """With those that follow from another, such as a method's own defaults or a number's new unit."""
        before, after = _in_words(old), _in_words(new)
        return [
            Change(item.label, before[item.name], after[item.name])
            for item in self.settings
            if before[item.name] != after[item.name]
        ]

    def _switched_off(self, typed: Texts, seen: Texts) -> Iterator[Fault]:
        """A setting that was typed is never dropped without a word."""
        for section in layout.SWITCHED:
            for item in self.settings if typed[section] == "no" else ():
                if item.name.startswith(f"{section}.") and typed[item.name] not in ("", seen.get(item.name)):
                    message = f"Empty this, or change “{self[section].label}”"
                    yield Fault(field=f"design.{item.name}", message=message)

    def _stated(self, typed: Texts, seen: Texts | None) -> tuple[dict[str, Any], list[Fault]]:
        off = tuple(f"{section}." for section in layout.SWITCHED if typed[section] == "no")
        has_drug = any(text for name, text in typed.items() if name.startswith("drug."))
        unread = (*off, *(() if has_drug else ("drug.",)))
        values, faults = Form(*(item for item in self if not item.name.startswith(unread))).values(
            typed, seen
        )
        design = values.setdefault("design", {})
        for section, is_on in values.pop("switches", {}).items():
            *parents, name = section.split(".")
            parent = reduce(lambda part, key: part.setdefault(key, {}), parents, design)
            parent[name] = parent.get(name, {}) if is_on else None
        if has_drug:
            message = "A drug needs its route, volume and half-life; give this too, or none of them"
            faults += [
                Fault(field=f"design.{name}", message=message) for name in _DRUG_NEEDS if not typed[name]
            ]
        elif seen and seen["drug.route"]:
            design["drug"] = None
        return values, [*faults, *self._switched_off(typed, seen or {})]

    def new_trial(self, typed: Texts) -> NewTrial:
        values, faults = self._stated(typed, None)
        _complete_priors(values["design"], Priors())
        return self.validate(NewTrial, values, faults)

    def amendment(self, typed: Texts, seen: Texts, present: Design, stated_priors: Priors) -> Amendment:
        """It states only what was changed, so that a new method brings its own defaults."""
        self.check_not_overtaken(typed, seen, self.holding(present))
        values, faults = self._stated(typed, seen)
        design, now = values["design"], present.plain()
        design.setdefault("doses", now["doses"])
        for name in _CHECKED_WHOLE:
            if design.get(name):
                # The ED50 shown may be a default, which is to go on following the volume.
                design[name] = {key: v for key, v in (now[name] or {}).items() if key != "ed50"} | design[
                    name
                ]
        _complete_priors(design, stated_priors)
        return self.validate(Amendment, values, faults)


def _in_words(design: Design) -> dict[str, str]:
    """Each setting with its unit."""
    form = DesignForm(design.units, new=False)
    texts, units = form.holding(design), {item.name: item.unit for item in form}
    units["exposure.limit"] = design.exposure.unit(design.units)
    return {
        item.name: f"{item.as_read(texts[item.name])} {units[item.name] if texts[item.name] else ''}".strip()
        for item in form.settings
    }


def _complete_priors(design: Mapping[str, Any], others: Priors) -> None:
    """A prior is given as a whole, so one that was typed in part takes the rest from `others`.

    A part that is None there is left out, and goes on following the doses and the target.
    """
    rest = others.plain()
    for name, typed in design.get("priors", {}).items():
        if isinstance(typed, dict):
            design["priors"][name] = {
                key: part for key, part in rest[name].items() if part is not None
            } | typed
