"""Each column's lists of roles and units, and the options of a mapping that they stand for."""

from collections.abc import Iterator, Sequence
from typing import Any

from pedoop.common.errors import Fault
from pedoop.design.trial import Design
from pedoop.imports.mapping import STRATA, Mapping, listed
from pedoop.imports.tables.headers import USUAL, key, recognise, signed_key
from pedoop.site.forms.controls import Control, Option, options
from pedoop.site.uploads.column_words import IGNORE, ROLE_GROUPS, SAMPLE, role_words, unit_lists

Roles = tuple[str, ...]
"""Seldom more than one: a column may be both the cohort and a factor of the strata."""


def can_be_named(header: str) -> bool:
    return len(header) <= 200 and "\x00" not in header and bool(key(header))


def _roles_in(mapping: Mapping) -> Iterator[tuple[str, str]]:
    """Each header that the mapping gives a role, with that role."""
    yield from ((header, role) for role, names in mapping.columns.items() for header in listed(names))
    yield from ((header, SAMPLE) for header in mapping.sample_columns)
    yield from (
        (header, STRATA + factor) for factor, names in mapping.strata.items() for header in listed(names)
    )
    yield from ((header, IGNORE) for header in mapping.ignore)


def position(headers: Sequence[str], name: str, role: str = "") -> int | None:
    """Of the header that a mapping means by `name`. Only those of strata are told apart by their signs."""
    for same in (signed_key,) if role.startswith(STRATA) else (signed_key, key):
        if (wanted := same(name)) in (keys := list(map(same, headers))):
            return keys.index(wanted)
    return None


def with_those_named(headers: Sequence[str], mapping: Mapping) -> list[str]:
    """The files' headers, each once, and then those that only the mapping has."""
    every = list({signed_key(header): header for header in reversed(headers)}.values())[::-1]
    for name, role in (
        *_roles_in(mapping),
        *((name, "") for name in (*mapping.column_units, *mapping.where)),
    ):
        if position(every, name, role) is None:
            every.append(name)
    return every


class ColumnChoices:
    def __init__(self, design: Design, headers: Sequence[str], mapping: Mapping) -> None:
        self.headers = headers
        self.chosen: dict[str, dict[str, Any]] = {str(at): {} for at in range(len(headers))}
        """What `mapping` says of each column, nested as the controls' paths are."""
        for name, role in _roles_in(mapping):
            choice = self.chosen.get(str(position(headers, name, role)), {})
            choice["roles"] = tuple(dict.fromkeys((*choice.get("roles", ()), role)))
        for part, stated in (("time", mapping.sample_columns), ("unit", mapping.column_units)):
            for name, value in stated.items():
                self.chosen.get(str(position(headers, name)), {})[part] = value
        self.role_groups = self._role_groups(design)
        units = unit_lists(design)
        others = set(mapping.column_units.values()).difference(*units.values())
        self.unit_groups = {name.capitalize(): options(group) for name, group in units.items()}
        if design.exposure.metric != "auc":
            del self.unit_groups["Exposure"]
        self.unit_groups |= {"Other": options(sorted(others))} if others else {}

    def _role_groups(self, design: Design) -> dict[str, list[Option]]:
        groups: dict[str, list[Roles]] = {"": [(IGNORE,)]}
        groups |= {title: [(role,) for role in group] for title, group in ROLE_GROUPS.items()}
        factors = design.randomization.strata or {}
        groups["Strata"] = [(STRATA + factor,) for factor in factors]
        usual = ((factor, recognise(factor, USUAL)) for factor in factors)
        known = {roles for group in groups.values() for roles in group}
        both = [(found.role, STRATA + factor) for factor, found in usual if found and (found.role,) in known]
        stated = (choice["roles"] for choice in self.chosen.values() if "roles" in choice)
        groups["Other"] = [roles for roles in dict.fromkeys((*both, *stated)) if roles not in known]
        return {
            title: [Option("+".join(roles), ", and ".join(map(role_words, roles)), roles) for roles in group]
            for title, group in groups.items()
            if group
        }

    def controls(self) -> Iterator[Control]:
        roles = [option for group in self.role_groups.values() for option in group]
        units = [option for group in self.unit_groups.values() for option in group]
        for at, header in enumerate(self.headers):
            path = ("chosen", str(at))
            yield Control(f"role-{at}", (*path, "roles"), f"What {header} holds", "select", options=roles)
            yield Control(f"unit-{at}", (*path, "unit"), f"Unit of {header}", "select", options=units)
            yield Control(f"time-{at}", (*path, "time"), f"Time of {header}", "number", signed=True)

    def options_of(self, chosen: dict[str, dict[str, Any]]) -> tuple[dict[str, Any], list[Fault]]:
        """The options of a mapping that say the same, and the choices that none can."""
        stated: dict[str, Any] = {"columns": {}, "strata": {}, "sample_columns": {}, "column_units": {}}
        faults, alike = [], dict[str, tuple[str, Any]]()
        for at, choice in chosen.items():
            header, roles = self.headers[int(at)], choice.get("roles", ())
            by_key = [role for role in roles if not role.startswith(STRATA)], choice.get("unit")
            other, its = alike.setdefault(key(header), (header, by_key))
            if its != by_key:
                message = f"This header differs from {other} only in its signs. Rename one in the file"
                faults.append(Fault(field=f"chosen.{at}.roles", message=message))
            if "unit" in choice and roles != (IGNORE,):
                stated["column_units"][header] = choice["unit"]
            for role in roles:
                if role == IGNORE:
                    stated.setdefault(IGNORE, []).append(header)
                elif role == SAMPLE and "time" in choice:
                    stated["sample_columns"][header] = choice["time"]
                elif role == SAMPLE:
                    faults.append(Fault(field=f"chosen.{at}.time", message="Give this column's time point"))
                else:
                    names = stated["strata" if role.startswith(STRATA) else "columns"]
                    earlier = names.get(name := role.removeprefix(STRATA))
                    names[name] = (*listed(earlier), header) if earlier else header
        return stated, faults
