"""A fault's advice names the options of a mapping. Here it names the page's controls instead."""

import re
from collections.abc import Iterable
from typing import NamedTuple, get_args

from pedoop.common.errors import Fault
from pedoop.imports.mapping import STRATA, Role
from pedoop.site.forms.plain_words import for_people
from pedoop.site.uploads.column_choices import position
from pedoop.site.uploads.column_words import IGNORE, role_words
from pedoop.site.uploads.mapping_form import MappingForm

COLUMNS = "columns"
"""The id of the section that has each column's lists."""
_MISSING = "No file has the column"
_PHRASES = {
    "head a column Patient, or name it in": "name the column that has the ids in",
    "Record it as first_dose_at,": "Record it on the patient's page,",
    "'mean', 'first' or 'last'": "keep their mean, the first or the last",
    "to 'hh:mm'": "to hh:mm",
    "'dmy' or 'mdy'": "day first or month first",
    "'.' or ','": "a point or a comma",
    "'ln' or 'log10'": "natural logarithms or those to base 10",
    "or 'nearest'": "or the nearest",
    "set occasions": "set the option occasions",
    "leave occasions out": "clear the option occasions",
    "leave out the option": "clear the option",
    "set sheets to any of": "tick any of",
    "name it in the option sheets": "tick it under “Sheets and rows”",
    "among the mapping's sheets": "ticked under “Sheets and rows”",
    "or the option column_units": "or the unit chosen for the column",
}


class Advice(NamedTuple):
    fault: Fault
    message: str
    controls: list[str]
    """The names of those that could settle it, the likeliest first."""


def _any_of(names: Iterable[str]) -> str:
    return "(" + "|".join(map(re.escape, sorted(names, key=len, reverse=True))) + r")(?!\w)"


class Adviser:
    def __init__(self, form: MappingForm, factors: list[str]) -> None:
        self._form = form
        self._roles = {f"columns.{role}": role for role in get_args(Role)} | {IGNORE: IGNORE}
        self._roles |= {STRATA + factor: STRATA + factor for factor in factors}
        self._options = {".".join(item.path): item for _, fold in form.folds.values() for item in fold}
        self._options |= {"where": form["where.0"]} | (
            {"sheets": form["sheets.0"]} if form.shown.sheets else {}
        )
        roles = _any_of(self._roles)
        self._in_a_role = re.compile(rf"\b(in|set) (?:the option )?{roles}(?: or (ignore))?")
        self._option = re.compile(rf"\b[Tt]he option {_any_of(self._options)}(?:\.(\w+))?")

    def _as_role(self, found: re.Match[str]) -> str:
        roles = " or ".join(f"“{role_words(self._roles[name])}”" for name in found.groups()[1:] if name)
        return f"as {roles}" if found[1] == "in" else f"mark a column as {roles}"

    def _as_control(self, found: re.Match[str]) -> str:
        return f"“{self._options[found[1]].label}”" + (f" {found[2]}" if found[2] else "")

    def _plain(self, message: str) -> str:
        if message.startswith(_MISSING):
            missing = message.rpartition(", which the option")[0]
            remedy = (
                "choose the rows by another" if " option where " in message else "choose “Forget it” for it"
            )
            return f"{missing}. Add the file that has it, or {remedy}"
        for phrase, plain in _PHRASES.items():
            message = message.replace(phrase, plain)
        return re.sub(r", as \{.*\}", "", message)

    def reworded(self, message: str) -> str:
        message = self._in_a_role.sub(self._as_role, self._plain(for_people(message)))
        message = re.sub(r"\bin the option (columns|strata)\b", "under “Columns”", message)
        message = re.sub(r"\b(?:[Nn]ame|[Ll]ist)(d?)\b(?=[^.;“]* (?:as|under) “)", _marked, message)
        return self._option.sub(self._as_control, message)

    def _column_of(self, fault: Fault) -> int | None:
        """The one at fault, or else the only one that the message speaks of."""
        headers = self._form.shown.headers
        if fault.column:
            return position(headers, fault.column)
        spoken = [
            at
            for at, name in enumerate(headers)
            if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", fault.message)
        ]
        return spoken[0] if len(spoken) == 1 else None

    def on(self, fault: Fault) -> Advice:
        option, at = (fault.field or "").partition("mapping.")[2], self._column_of(fault)
        role = COLUMNS if at is None else f"role-{at}"
        if fault.message.startswith(_MISSING):
            return Advice(fault, self.reworded(fault.message), ["where.0" if option == "where" else role])
        named = [option, *(found[1] for found in self._option.finditer(self._plain(fault.message)))]
        own, *others = [self._options[name].name if name in self._options else "" for name in named]
        of_unit = option == "column_units" or (option.startswith("units.") and not others)
        of_role = self._in_a_role.search(fault.message) or option.partition(".")[0] in (
            COLUMNS,
            "strata",
            IGNORE,
        )
        controls = (f"unit-{at}" * (of_unit and at is not None), own, role * bool(of_role), *others)
        return Advice(fault, self.reworded(fault.message), list(dict.fromkeys(filter(None, controls))))


def _marked(verb: re.Match[str]) -> str:
    return ("M" if verb[0][0].isupper() else "m") + ("arked" if verb[1] else "ark")
