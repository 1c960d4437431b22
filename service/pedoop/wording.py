"""Numbers and lists as sentences state them."""

from collections.abc import Iterable, Sequence

from pedoop.common.base import number_text
from pedoop.design.trial import Design

_MOVES = {"start": "Start at", "escalate": "Escalate to", "stay": "Stay at", "de_escalate": "De-escalate to"}


def percent(probability: float) -> str:
    """Never rounded to certainty."""
    if 0.9995 <= probability < 1:
        return "over 99.9%"
    if 0 < probability < 0.0005:
        return "under 0.1%"
    return f"{100 * probability:.1f}".removesuffix(".0") + "%"


def percents_apart(value: float, cutoff: float) -> tuple[str, str]:
    """Both, with enough digits to show on which side of the cutoff the value lies."""
    texts = percent(value), percent(cutoff)
    for digits in range(2, 15):
        if texts[0] != texts[1] or value == cutoff:
            break
        texts = _digits(value, digits), _digits(cutoff, digits)
    return texts


def _digits(probability: float, digits: int) -> str:
    text = f"{100 * probability:.{digits}f}".rstrip("0").removesuffix(".")
    return _digits(probability, digits + 1) if text in ("0", "100") and 0 < probability < 1 else f"{text}%"


def against_cutoff(value: float, cutoff: float) -> str:
    """94.99%, against a cutoff of 95%."""
    return ", against a cutoff of ".join(percents_apart(value, cutoff))


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def dose_list(design: Design, doses: Iterable[float]) -> str:
    """15, 30 and 60 mg."""
    *first, last = doses
    start = ", ".join(number_text(dose) for dose in first)
    return f"{start} and {design.label(last)}" if first else design.label(last)


def move_to(design: Design, action: str, dose: float) -> str:
    """Escalate to 60 mg."""
    return f"{_MOVES[action]} {design.label(dose)}"


def patient_list(ids: Sequence[str], most: int = 10) -> str:
    """P01, P02 and 3 more."""
    named = ", ".join(ids[:most])
    return named if len(ids) <= most else f"{named} and {len(ids) - most} more"


def ruled(design: Design, dose: float | None) -> str:
    return "Treat nobody" if dose is None else f"Treat at {design.label(dose)}"
