"""The ways a request can be refused. The API turns each into an RFC 9457 problem."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from pydantic import ValidationError

from pedoop.common.base import IDENTIFIER_PATTERN, TEXT_PATTERN, Model


class Fault(Model):
    """One thing wrong with a request."""

    field: str | None = None
    """The field at fault, such as `design.doses` or `concentrations.2.value`."""
    message: str
    """What is wrong, and how to put it right."""
    file: str | None = None
    """In an import, the file at fault."""
    row: int | None = None
    """Its row, counted from 1 as a spreadsheet does."""
    column: str | None = None
    """Its column, by header."""

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        place = ", ".join(part for part in (self.file, row, self.column or self.field) if part)
        return f"{place}: {self.message}" if place else self.message


class Refusal(Exception):
    """The request was not carried out, and nothing was changed."""

    def __init__(self, message: str, field: str | None = None, faults: Sequence[Fault] = ()) -> None:
        super().__init__(message)
        self.faults = tuple(faults) or (Fault(field=field, message=message),)


class Invalid(Refusal):
    """The input is wrong in itself, or wrong for this design."""


class Conflict(Refusal):
    """The input contradicts what is stored, or the step is out of order."""


class NotFound(Refusal):
    """There is no such record."""


class Unauthenticated(Refusal):
    """The key is missing, unknown, revoked or expired."""


class Forbidden(Refusal):
    """The key's role or trials do not allow this."""


class TooLarge(Refusal):
    """The input is over a stated size limit."""


class Busy(Refusal):
    """The service cannot take this now; the same request can be sent again shortly."""


class FitFailed(Refusal):
    """The model could not be fitted reliably, so there is no answer."""


_PATTERN_MESSAGES = {
    IDENTIFIER_PATTERN: "An id has no slash or control character, no space at either end and no leading dot",
    TEXT_PATTERN: "Text must not be blank or contain a NUL character",
}


def fault_from(error: Mapping[str, Any], prefix: Sequence[str] = ()) -> Fault:
    """One of pydantic's errors, in the service's words."""
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        message = "Unknown field; check its spelling"
    elif error["type"] == "too_long":
        message = f"Give at most {error['ctx']['max_length']:,} items"
    elif error["type"] == "too_short":
        message = f"Give at least {error['ctx']['min_length']:,}"
    elif error["type"] == "tuple_type":
        message = "Input should be a list"
    elif error["type"] == "string_pattern_mismatch":
        message = _PATTERN_MESSAGES.get(error["ctx"]["pattern"], message)
    return Fault(field=".".join(str(part) for part in (*prefix, *error["loc"])) or None, message=message)


def invalid_fields(errors: Iterable[Mapping[str, Any]], *prefix: str) -> Invalid:
    """pydantic's errors as a refusal that names each field, under `prefix`."""
    found = list(islice(errors, 1000))
    # pydantic also calls a list too short when its items are there, but faulty.
    parents = {tuple(error["loc"][:end]) for error in found for end in range(len(error["loc"]))}
    faults = [
        fault_from(e, prefix) for e in found if e["type"] != "too_short" or tuple(e["loc"]) not in parents
    ]
    return Invalid("; ".join(str(fault) for fault in faults[:5]), faults=faults)


def invalid(error: ValidationError, *prefix: str) -> Invalid:
    return invalid_fields(error.errors(include_input=False), *prefix)
