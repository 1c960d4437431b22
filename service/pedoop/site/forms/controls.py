"""One control of a form: how a model's field is shown, and how what is typed into it is read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel

from pedoop.common.base import number_text, whole_number
from pedoop.design.units import Quantity
from pedoop.site.forms import typed_numbers
from pedoop.site.values import label

Widget = Literal["line", "lines", "number", "numbers", "select", "checkbox"]
NONE = "none"
"""Typed to switch off a setting whose default is a number."""


@dataclass(frozen=True)
class Option:
    key: str
    """What the browser sends."""
    text: str
    value: Any


YES_NO = (Option("no", "No", False), Option("yes", "Yes", True))


def options(values: Iterable[Any], text: Callable[[Any], str] = str) -> tuple[Option, ...]:
    return tuple(Option(as_text(value), text(value), value) for value in values)


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Control:
    name: str
    """In the page, so it has no space."""
    path: tuple[str, ...]
    """In the model."""
    label: str
    widget: Widget = "line"
    hint: str = ""
    required: bool = False
    nullable: bool = False
    default: Any = None
    options: Sequence[Option] = ()
    blank: str | None = None
    """What an empty control stands for: a list's first entry, or a box's placeholder."""
    unit: str = ""
    quantity: Quantity | None = None
    """With it, a number may be typed in another unit than `unit`."""
    signed: bool = False
    """Whether it may be negative. A phone's decimal keypad has no minus."""
    reader: Callable[[str], Any] | None = None
    writer: Callable[[Any], str] = as_text

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def write(self, value: Any) -> str:
        if self.widget in ("select", "checkbox"):
            return next((option.key for option in self.options if option.value == value), as_text(value))
        if value is None:
            return "" if self.default is None else NONE
        return self.writer(value)

    def as_read(self, text: str) -> str:
        """A text of this control, as a visitor reads it."""
        return next((option.text for option in self.options if option.key == text), text or "–")

    def shown(self, value: Any) -> str:
        return "" if value is None else self.as_read(self.write(value))

    def read(self, text: str) -> Any:
        """The value of a text that is not empty. A ValueError says what is wrong with it."""
        if self.nullable and self.widget == "number" and text.casefold() == NONE:
            return None
        if self.reader:
            return self.reader(text)
        for option in self.options:
            if option.key == text:
                return option.value
        if self.widget in ("select", "checkbox"):
            raise ValueError("Choose one of the answers shown")
        if self.widget in ("line", "lines"):
            return text
        if self.widget == "numbers":
            return [whole_number(value) for value in typed_numbers.numbers(text)]
        return whole_number(typed_numbers.number(text, self.unit, self.quantity))


@cache
def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return model.model_json_schema()


def _kinds(model: type[BaseModel], field: dict[str, Any]) -> list[dict[str, Any]]:
    """The types that a field may have."""
    known = _schema(model).get("$defs", {})
    return [known.get(kind.get("$ref", "").rpartition("/")[2], kind) for kind in field.get("anyOf", [field])]


def _field(model: type[BaseModel], path: Sequence[str]) -> tuple[dict[str, Any], bool]:
    """A field's JSON Schema with the default that its section gives it, and whether it is required there."""
    section, inherited = _schema(model), dict[str, Any]()
    for name in path[:-1]:
        inherited = inherited.get(name) or section["properties"][name].get("default") or {}
        section = _kinds(model, section["properties"][name])[0]
    field = section["properties"][path[-1]]
    if path[-1] in inherited:
        return field | {"default": inherited[path[-1]]}, False
    return field, path[-1] in section.get("required", ())


def _is_probability(kind: dict[str, Any]) -> bool:
    limits = (kind.get(end, kind.get(f"exclusive{end.capitalize()}")) for end in ("minimum", "maximum"))
    return tuple(limits) == (0, 1)


def fields_of(model: type[BaseModel], section: str) -> list[str]:
    """The paths of a section's fields. Those of a section within it follow their section's own."""
    kind = _kinds(model, _field(model, section.split("."))[0])[0]
    paths = [f"{section}.{name}" for name in kind.get("properties", ())]
    return [found for path in paths for found in (path, *fields_of(model, path))]


def control(model: type[BaseModel], field: str, text: str | None = None, **changes: Any) -> Control:
    """The control of a field such as `escalation.target`, labelled `text`.

    Its description is the hint. A section that may be null becomes a choice of yes or no.
    """
    path = tuple(field.split("."))
    schema, required = _field(model, path)
    kinds = _kinds(model, schema)
    kind = kinds[0]
    widget: Widget = "line"
    choices = options((other["const"] for other in kinds if "const" in other), label)
    if kind["type"] == "boolean" or "properties" in kind:
        widget, choices = "select", YES_NO
    elif "enum" in kind:
        widget, choices = "select", options(kind["enum"], label)
    elif kind["type"] in ("number", "integer"):
        widget = "number"
    elif kind["type"] == "array":
        widget = "numbers"
    name = label(path[-1])
    made = Control(
        name=field,
        path=path,
        label=text or name[0].upper() + name[1:],
        widget=widget,
        hint=" ".join(schema.get("description", "").replace("`", "").split()),
        required=required,
        nullable=any(other["type"] == "null" for other in kinds),
        default=schema.get("default"),
        options=choices,
        signed=kind.get("minimum", 0) < 0,
        reader=typed_numbers.probability if _is_probability(kind) else None,
    )
    if "options" in changes:
        changes.setdefault("widget", "select")
    return replace(made, **changes)


def strata_controls(factors: dict[str, tuple[str, ...]] | None, *, required: bool) -> list[Control]:
    """A list of levels for each of a design's factors."""
    return [
        Control(
            f"strata-{at}", ("strata", factor), factor, "select", required=required, options=options(levels)
        )
        for at, (factor, levels) in enumerate((factors or {}).items())
    ]
