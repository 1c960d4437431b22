"""A form: from a record to the texts of its controls, and from what was typed to a validated request."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pedoop.common.errors import Conflict, Fault, Invalid, invalid
from pedoop.site.forms.controls import NONE, Control
from pedoop.site.forms.plain_words import for_people

Request = TypeVar("Request", bound=BaseModel)
Texts = Mapping[str, str]
"""By the controls' names."""


def _place(values: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    for name in path[:-1]:
        values = values.setdefault(name, {})
    values[path[-1]] = value


def refusal_of(faults: list[Fault]) -> Invalid:
    return Invalid("; ".join(map(str, faults)), faults=faults)


class Overtaken(Conflict):
    """A colleague has changed what the visitor changed too. It names every such control."""

    def __init__(self, faults: list[Fault], current: Texts) -> None:
        super().__init__(faults[0].message, faults=faults)
        self.current = current


class Form:
    def __init__(self, *controls: Control) -> None:
        self._controls = {control.name: control for control in controls}

    def __iter__(self) -> Iterator[Control]:
        return iter(self._controls.values())

    def __getitem__(self, name: str) -> Control:
        return self._controls[name]

    def __contains__(self, name: str) -> bool:
        return name in self._controls

    @property
    def labels(self) -> dict[str, str]:
        return {control.name: control.heading for control in self}

    def texts(self, record: Mapping[str, Any]) -> dict[str, str]:
        """What the controls hold for a record's `plain()` data. A field that it lacks is at its default."""

        def text(control: Control) -> str:
            section: Any = record
            for name in control.path[:-1]:
                section = (section or {}).get(name)
            return "" if section is None else control.write(section.get(control.path[-1], control.default))

        return {control.name: text(control) for control in self}

    def values(self, typed: Texts, seen: Texts | None = None) -> tuple[dict[str, Any], list[Fault]]:
        """What was typed, nested as the model is, and what could not be read.

        An empty control is left out. With `seen`, the texts that the form was opened with, one that was not
        changed is left out instead, and one that was emptied is null.
        """
        values: dict[str, Any] = {}
        faults = []
        for control in self:
            text, field = typed.get(control.name, ""), ".".join(control.path)
            if seen is not None and text == seen.get(control.name, "") and (text or not control.required):
                continue
            try:
                if text:
                    _place(values, control.path, control.read(text))
                elif control.required or (seen is not None and not control.nullable):
                    raise ValueError("Choose one" if control.widget == "select" else "Fill this in")
                elif seen is not None and control.default is not None:
                    raise ValueError(f"Give a value, or type “{NONE}” to switch this off")
                elif seen is not None:
                    _place(values, control.path, None)
            except ValueError as fault:
                faults.append(Fault(field=field, message=str(fault)))
        return values, faults

    def validate(
        self, model: type[Request], values: Mapping[str, Any], faults: Iterable[Fault] = ()
    ) -> Request:
        """The refusal has the `faults` of reading, and those that the model finds in the other controls."""
        found = list(faults)
        unread = {self.at_fault(fault) for fault in found} | ({None} if found else set())
        try:
            request = model.model_validate(values)
        except ValidationError as error:
            found += [fault for fault in invalid(error).faults if self.at_fault(fault) not in unread]
        if found:
            raise refusal_of(found)
        return request

    def read(self, model: type[Request], typed: Texts, seen: Texts | None = None, **fixed: Any) -> Request:
        """`fixed` are fields that the page knows, and the visitor does not type."""
        values, faults = self.values(typed, seen)
        return self.validate(model, values | fixed, faults)

    def check_not_overtaken(self, typed: Texts, seen: Texts, current: Texts) -> None:
        """A form left open must not overwrite what a colleague has entered since."""
        faults = []
        for name, now in current.items():
            if typed[name] != seen[name] and now not in (seen[name], typed[name]):
                message = (
                    f"Someone has {f'set this to {now}' if now else 'removed this'} since you opened the page"
                )
                faults.append(Fault(field=".".join(self[name].path), message=message))
        if faults:
            raise Overtaken(faults, current)

    def at_fault(self, fault: Fault) -> str | None:
        """The control of a fault's field or of the list that it lies in; or else its section's first."""
        field, paths = f"{fault.field}.", {".".join(control.path) + ".": control.name for control in self}
        if around := [path for path in paths if field.startswith(path)]:
            return paths[max(around, key=len)]
        return next((name for path, name in paths.items() if path.startswith(field)), None)

    def errors(self, faults: Iterable[Fault]) -> dict[str, list[str]]:
        """Each fault's message under its control's name, or under "" if it has none."""
        messages: dict[str, list[str]] = {}
        for fault in faults:
            listed = messages.setdefault(self.at_fault(fault) or "", [])
            if (message := for_people(fault.message)) not in listed:
                listed.append(message)
        return messages
