"""Numbers as people type them, read as a file's cells are. One that could be read in two ways is refused."""

import re

from pedoop.common.base import LARGEST
from pedoop.design.units import Quantity, convert, rounded
from pedoop.imports.facts.cells.numerals import Numbers
from pedoop.imports.import_log import Unreadable, quoted

_ONE_OR_SEVERAL = (
    "could be one number or several. Put a space after each comma, or, with decimal commas, "
    "semicolons between the numbers"
)


def number(text: str, unit: str = "", quantity: Quantity | None = None) -> float:
    """In `unit`. Another unit may be typed after the number if `quantity` says how to convert it."""
    try:
        value, written = Numbers([text], None, None).read(text)
    except Unreadable as fault:
        if fault.option != "decimal":
            raise ValueError(str(fault)) from None
        whole, fraction = text.split(",", 1)
        raise ValueError(
            f"{quoted(text)} is ambiguous. Type {whole}{fraction} or {whole}.{fraction}"
        ) from None
    if written not in (None, unit):
        if quantity is None:
            raise ValueError(f"Give the number alone{f', in {unit}' if unit else ''}")
        value = convert(value, written or unit, unit, quantity)
    if quantity in ("time", "dose") and abs(value) > LARGEST:
        raise ValueError(f"{quoted(text)} is too large")
    return value


def probability(text: str) -> float:
    """From "0.25", "0,25" or "25%". A bare 25 is not guessed to be a percentage."""
    value = number(text.removesuffix("%").strip())
    value = rounded(value / 100) if text.endswith("%") else value
    if not 0 <= value <= 1:
        raise ValueError("Give a probability, such as 0.25 or 25%")
    return value


def numbers(text: str) -> list[float]:
    """From "25, 50, 100", "25 50 100" or "2,5; 5; 7,5"."""
    semicolons = ";" in text
    parts = [part.strip() for part in re.split(";" if semicolons else r"\s*,\s+|\s+,\s*|,$|\s+", text)]
    # No number has two commas, unless they separate thousands.
    if len(parts) == 1 and text.count(",") > 1 and not re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d*)?", text):
        parts = text.split(",")
    for part in parts:
        if re.search(r"\d\s+\d" if semicolons else ",", part):
            raise ValueError(f"{quoted(part)} {_ONE_OR_SEVERAL}")
        if re.match(r"0\d", part):
            raise ValueError(f"{quoted(part)} looks like part of a number. Type 1000, not 1 000")
    return [number(part) for part in parts if part]
