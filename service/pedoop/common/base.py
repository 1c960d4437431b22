"""The base of every validated record, and the value types they share."""

from typing import Annotated, Any, NoReturn

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

MAX_REQUEST_BYTES = 20_000_000
MAX_DOSES = 30
MAX_PATIENTS = 2_000
MAX_SAMPLES = 500
MAX_ADMINISTRATIONS = 1_000
MAX_ADVERSE_EVENTS = 500

PART = "part of a record"
"""The validation context in which fields are not checked against each other, since some are left out."""


class Model(BaseModel):
    """Immutable, and strict about input: a misspelt field must never fall back to a default."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
    )

    def plain(self) -> dict[str, Any]:
        """The record as JSON-ready data."""
        return self.model_dump(mode="json")


def refuse(field: str, message: str) -> NoReturn:
    """Fail a model's own validator in the name of one of its fields, such as `escalation.target`."""
    error = PydanticCustomError("value_error", "{message}", {"message": message})
    details = InitErrorDetails(type=error, loc=tuple(field.split(".")), input=None)
    raise ValidationError.from_exception_data("record", [details])


def sent_unless(default: Any) -> Any:
    """A field that few records use. It is left out of replies and of storage while at its default."""
    return Field(default, exclude_if=lambda value: value == default)


def whole_number(value: object) -> object:
    """JSON does not tell 3 from 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, ge=-1e15, le=1e15)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e15)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e15)]
SMALLEST, LARGEST = 1e-12, 1e15
Size = Annotated[float, Field(strict=True, ge=SMALLEST, le=LARGEST)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
OpenProbability = Annotated[float, Field(strict=True, gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=MAX_PATIENTS), BeforeValidator(whole_number)]
Flag = Annotated[bool, Field(strict=True)]

# An id is part of a URL's path, so it has no slash and cannot be "." or "..".
_INNER = r"[^\x00-\x1f\x7f/\\]"
_EDGE = r"[^\x00-\x20\x7f/\\]"
_NAMED = r"[^\x00-\x20\x7f/\\.]"
IDENTIFIER_PATTERN = rf"^{_NAMED}({_INNER}*{_EDGE})?$"
TEXT_PATTERN = r"^[^\x00]*[^\x00-\x20][^\x00]*$"
Identifier = Annotated[str, Field(min_length=1, max_length=100, pattern=IDENTIFIER_PATTERN)]
Text = Annotated[str, Field(min_length=1, max_length=2_000, pattern=TEXT_PATTERN)]
Remark = Annotated[str, Field(min_length=1, max_length=200, pattern=TEXT_PATTERN)]


def number_text(value: float) -> str:
    """A dose or a time as people write it, without losing a digit: 60, 2.5."""
    return repr(float(value)).removesuffix(".0")
