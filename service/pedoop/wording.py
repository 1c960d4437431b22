"""Numbers and lists as sentences state them."""

from collections.abc import Iterable, Sequence
from itertools import groupby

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


def short(value: float) -> str:
    """To three digits: 4,120, 0.0456."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if 1_000 <= value < 1e9 else f"{value:g}"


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


def study_day(design: Design, time: float) -> tuple[int, float]:
    """The day, and the hours from the first dose's time of day on it. Day 1 follows day −1.

    A day begins 4 hours before that time, so that a trough belongs to the day of its dose.
    """
    hours = time * design.units.size("time")
    days = int(round(hours + 4, 2) // 24)
    return days + (days >= 0), round(hours - 24 * days, 2) + 0.0


def study_time(design: Design, time: float) -> str:
    """day 15, 1.5 h."""
    day, hours = study_day(design, time)
    return f"day {day}, {number_text(hours)} h".replace("-", "−")


def schedule(design: Design) -> str:
    """once a day on days 1 to 21 of each 28-day cycle."""
    if (regimen := design.regimen) is None:
        return "once, at time 0"
    often = {1: "once", 2: "twice"}.get(regimen.per_day, f"{regimen.per_day} times")
    days = f"every day, in cycles of {count(regimen.cycle_days, 'day')}"
    if len(listed := regimen.dosing_days) < regimen.cycle_days:
        runs = [
            [day for _, day in run] for _, run in groupby(enumerate(listed), lambda pair: pair[1] - pair[0])
        ]
        named = ", ".join(
            f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
        )
        days = f"on day{'s' * (len(listed) > 1)} {named} of each {regimen.cycle_days}-day cycle"
    if regimen.duration:
        return f"{often} {days}, over {number_text(regimen.duration)} {design.units.time}"
    return f"{often} {days}" + (", with no infusion time" if design.route == "infusion" else "")


def ruled(design: Design, dose: float | None) -> str:
    return "Treat nobody" if dose is None else f"Treat at {design.label(dose)}"


def allocation_method(design: Design) -> str:
    """How a fixed ratio is kept: in permuted blocks of random size, within each stratum of ecog and site."""
    settings = design.randomization
    factors = " and ".join(settings.strata or ())
    if settings.method == "minimization":
        return "by minimization" + (f" over {factors}" if factors else "")
    return "in permuted blocks of random size" + (f", within each stratum of {factors}" if factors else "")
