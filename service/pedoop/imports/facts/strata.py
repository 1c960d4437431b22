"""The columns that hold a patient's level of each factor of the design's strata."""

import re
from collections.abc import Iterable, Sequence

from pedoop.design.settings.strata import problem
from pedoop.design.trial import Design
from pedoop.imports.facts.cells.row_reader import Row, Source, filled
from pedoop.imports.facts.patient_drafts import PatientDraft
from pedoop.imports.import_log import ImportLog, Place, Unreadable, choices, quoted
from pedoop.imports.mapping import STRATA, Mapping, listed
from pedoop.imports.tables.headers import code, key, recognise, signed_key, stratum_header
from pedoop.imports.tables.layouts import VOCABULARIES
from pedoop.imports.tables.table import Column, Table


def _matches(text: str, names: Iterable[str]) -> list[str]:
    alike = [name for name in names if signed_key(name) == signed_key(text)]
    return [name for name in alike if name == text] or alike


def _named_as(source: Source, factor: str) -> list[int]:
    """The columns that the factor's own name heads. One that has another meaning too is refused."""
    table, mapping, found = source.table, source.mapping, []
    named = (
        name for names in (*mapping.columns.values(), *mapping.strata.values()) for name in listed(names)
    )
    settled = {key(name) for name in (*named, *mapping.ignore, *mapping.sample_columns)}
    labelled = [stratum_header(name) for name in source.design.randomization.strata or ()]
    for at, header in enumerate(table.headers):
        if not header or len(header) > 200 or key(header) in settled:
            continue
        if _matches(header, labelled) == [stratum_header(factor)]:
            found.append(at)
            continue
        meaning = recognise(header, VOCABULARIES[table.layout])
        if meaning and key(factor) in (key(header), key(re.split(r"[(\[]", header)[0])):
            if table.raw.of_template:
                continue
            raise Unreadable(
                f"{quoted(header)} could be the factor {factor} of the strata, or have its usual meaning. "
                f"Name it in the option {STRATA}{factor}, or else in columns.{meaning.role} or ignore",
                table.header_row,
                STRATA + factor,
            )
        if factor in (factors := _matches(header, source.design.randomization.strata or ())):
            if len(factors) > 1:
                message = f"{quoted(header)} could be any of the factors {choices(factors)}; name it"
                raise Unreadable(f"{message} in the option strata", table.header_row, "strata")
            found.append(at)
    return found


def bind_strata(source: Source) -> None:
    table = source.table
    for factor in source.design.randomization.strata or ():
        names = listed(source.mapping.strata.get(factor, ()))
        wanted = {header for name in names for header in _matches(name, table.headers)}
        found = [at for at, header in enumerate(table.headers) if header in wanted] or _named_as(
            source, factor
        )
        if len(found) > 1:
            raise Unreadable(
                f"The columns {choices(table.headers[at] for at in found)} could each be the factor "
                f"{factor}; rename one, or name the right one in the option {STRATA}{factor}",
                table.header_row,
                STRATA + factor,
            )
        if found:
            table.columns[STRATA + factor] = Column(found[0], table.headers[found[0]], mapped=bool(wanted))


def check_strata_options(mapping: Mapping, design: Design, tables: Sequence[Table], log: ImportLog) -> None:
    """A misspelt factor or header must not leave a column unread without a word."""
    factors = design.randomization.strata or {}
    for option, stated in (("strata", mapping.strata), ("levels", mapping.levels)):
        for factor in stated:
            if factor not in factors and (unknown := problem(factors, {factor: ""}, whole=False)):
                log.fault(Place(None), unknown[0], f"{option}.{factor}")
    for factor, names in mapping.strata.items():
        if tables and not any(_matches(name, table.headers) for table in tables for name in listed(names)):
            message = f"No file has the column {choices(listed(names))}, which the option strata names"
            log.fault(Place(None), message, STRATA + factor)


def note_strata(row: Row, draft: PatientDraft) -> None:
    """A level comes before a word for a blank, since NA may be North America."""
    for factor, levels in (row.source.design.randomization.strata or {}).items():
        if not (text := row.written(role := STRATA + factor)):
            continue
        plain = code(re.sub(r"^([0-9]+),00?$", r"\1", text))
        found = [text] if text in levels else [level for level in levels if code(level) == plain]
        if len(found) == 1:
            row.source.patients.state(draft, role, found[0], row.place(role))
        elif filled(text):
            message = (
                f"{quoted(text)} is not a level of {factor}; they are {choices(levels)}. Translate it by the "
                f"option levels.{factor}, or list the column in the option ignore"
            )
            row.fault(role, message, f"levels.{factor}")
