"""The unit that a cell is in, and doses for each kg or m² of the patient."""

from typing import TYPE_CHECKING

from pedoop.design.units import UnitError, convert, factor, is_unit, per_body, rounded
from pedoop.imports.import_log import choices, quoted
from pedoop.imports.mapping import ELAPSED_CLOCK
from pedoop.imports.tables.headers import QUANTITIES, key

if TYPE_CHECKING:
    from pedoop.imports.facts.cells.row_reader import Row, Source

# A column that states no unit has that of the column it goes with.
_COMPANIONS = {
    "lloq": "concentration",
    "amount": "dose",
    "duration": "time",
    "dose_time": "time",
    "since_dose": "time",
    "planned_time": "time",
    "ii": "time",
}
_BODY_SIZES = {"kg": "weight", "m2": "bsa"}


def alike_units(units: list[str], quantity: str) -> bool:
    try:
        return all(abs(factor(unit, units[0], quantity) - 1) < 1e-9 for unit in units)  # type: ignore[arg-type]
    except UnitError:
        return False


def unit_of(row: "Row", role: str) -> str | None:
    """The unit that the row, the header or the mapping states. They must agree."""
    source, quantity = row.source, QUANTITIES.get(role, "concentration")
    columns = source.table.columns
    own = columns[role].unit if role in columns else None
    if own and role in _COMPANIONS and is_unit(own, quantity):
        return own
    companion = columns.get(_COMPANIONS.get(role, ""))
    header, cell = own or (companion and companion.unit), row.text(f"{quantity}_unit")
    option = getattr(source.mapping.units, quantity)
    if (cell or option) and header and not is_unit(header, quantity):
        header = None  # A remark, or a spelling that the option explains.
    stated = [unit for unit in (cell, header, option) if unit and unit != ELAPSED_CLOCK]
    if len(stated) > 1 and is_unit(stated[0], quantity) and not alike_units(stated, quantity):
        row.fault(role, f"Its unit is given as {choices(stated)}, which differ", f"units.{quantity}")
        return None
    if not stated and source.has(f"{quantity}_unit"):
        message = f"The {quantity} has no unit; fill it in, or set the option units.{quantity}"
        row.fault(f"{quantity}_unit", message, f"units.{quantity}")
        return None
    return stated[0] if stated else getattr(source.design.units, quantity)


def check_column_units(source: "Source") -> None:
    """Once a table is read: a unit that the mapping gives a column must be the one it was read in."""
    table = source.table
    for at, chosen in table.chosen_units.items():
        header = table.headers[at]
        role, read = table.used.get(header), table.units.get(header)
        if role in (None, "where", "not needed") or read == chosen:
            continue
        quantity = QUANTITIES.get(role or "", "concentration")
        if read is None and (role in QUANTITIES or role in ("sample", "exposure")):
            continue  # It holds no number.
        if read is None:
            problem = f"This column takes no unit, so it cannot be in {quoted(chosen)}"
        elif not alike_units([read, chosen], quantity):
            problem = f"The column is in {quoted(read)}, and not in {quoted(chosen)}"
        else:
            continue
        message = f"{problem}. Correct the file, or the option column_units"
        source.log.fault(table.place()._replace(column=header), message, "column_units")


def across_body_size(row: "Row", value: float, unit: str, target: str) -> float | None:
    (amount, per), (target_amount, target_per) = per_body(unit), per_body(target)
    for body, power in ((per, 1), (target_per, -1)):
        if body is None or row.draft is None:
            continue
        role = _BODY_SIZES[body]
        if not row.source.has(role):
            raise UnitError(
                f"'{unit}' cannot be converted to '{target}' without a body size; name the column "
                f"that has it, in {body}, in the option columns.{role}"
            )
        if key(row.source.table.columns[role].unit or body) != body:
            raise UnitError(f"The {role} must be in {body}")
        size = row.plain_number(role) or row.draft.sizes.get(role, 0)
        if not 0.01 < size < 1_000:
            row.fault(role, f"The patient's {role}, in {body}, is needed to convert '{unit}' to '{target}'")
            return None
        value *= size**power
    return rounded(convert(value, amount, target_amount, "dose"))
