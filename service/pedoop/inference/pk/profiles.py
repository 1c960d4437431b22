"""Patients' doses and samples as arrays on the model's scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedoop.design.patients.dosing import as_dosed
from pedoop.design.patients.patient import Administration, PatientFacts, Sample
from pedoop.design.trial import Design
from pedoop.inference.scales import Array, Scales

# The columns of `Profiles.events`: the time since the event before, the amount given at once, the infusion
# rate from then on, and the range of the samples taken before the next event.
GAP, AMOUNT, RATE, FIRST, END = range(5)
# The columns of `Profiles.samples`: the time since the latest event, the logarithm of the concentration or
# of its limit, and 1 if it is a limit.
LAG, LOG_VALUE, CENSORED = range(3)

_SAME_TIME = 1e-10  # relative


class Profiles(NamedTuple):
    """An event is a moment at which a dose is given, or an infusion starts or ends."""

    starts: NDArray[np.int64]
    """Patient i has the events from starts[i] up to starts[i + 1]."""
    events: Array
    samples: Array

    @property
    def patients(self) -> int:
        return len(self.starts) - 1


def after_first_dose(patient: PatientFacts) -> list[Sample]:
    """The samples that are not excluded and follow an administration of the drug."""
    given = patient.given()
    if patient.dose is None or not given:
        return []
    return [
        sample for sample in patient.concentrations if not sample.excluded and sample.time > given[0].time
    ]


def usable(patient: PatientFacts) -> list[Sample]:
    """The samples that enter the fit. A 0 says nothing without the limit that it is below."""
    return [sample for sample in after_first_dose(patient) if sample.value != 0]


def _rounded(values: Array) -> Array:
    """To about seven digits, so that the same data in other units become the same numbers."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2**23), exponent - 23)


def _snapped(ends: Array, known: Array) -> Array:
    """An infusion that ends within rounding error of another recorded time ends exactly then."""
    known = np.append(np.sort(known), np.inf)
    nearest = known[np.searchsorted(known, ends * (1 - _SAME_TIME))]
    return np.where(nearest <= ends * (1 + _SAME_TIME), nearest, ends)


def schedule(
    given: Sequence[Administration], times: Array, oral: bool, scales: Scales, post_dose: Sequence[bool] = ()
) -> tuple[Array, Array]:
    """One patient's events, and the lag of each of `times`, which increase and follow the first dose.

    A time that is a dose's own lies before that dose, unless it is marked in `post_dose`.
    """
    starts, amounts, durations = np.array([(item.time, item.amount, item.duration or 0) for item in given]).T
    ends = starts if oral or not durations.any() else _snapped(starts + durations, np.append(starts, times))
    infused = ends > starts
    moments = np.union1d(starts, ends[infused])
    order = np.where(post_dose, np.nextafter(times, np.inf), times) if any(post_dose) else times
    moments = moments[moments < order[-1]]
    events = np.zeros((len(moments), 5))
    events[1:, GAP] = np.diff(moments) / scales.time
    for start, end, amount in zip(starts, ends, amounts / scales.dose, strict=True):
        first, last = moments.searchsorted((start, end))
        if end > start:
            events[first:last, RATE] += amount * scales.time / (end - start)
        else:
            events[first : first + 1, AMOUNT] += amount
    events[:, FIRST] = np.searchsorted(order, moments, side="right")
    events[:, END] = np.append(events[1:, FIRST], len(times))
    return events, (times - moments[np.searchsorted(moments, order) - 1]) / scales.time


def profiles_of(
    design: Design, patients: Sequence[PatientFacts]
) -> tuple[tuple[PatientFacts, ...], Profiles]:
    """The patients with a usable sample, as dosed, and their data."""
    scales, oral = Scales.of(design), design.route == "oral"
    sampled, all_events, all_samples, count = [], [np.empty((0, 5))], [np.empty((0, 3))], 0
    for patient in (as_dosed(design, patient) for patient in patients):
        if not (kept := usable(patient)):
            continue
        samples = np.array([(item.time, item.value or item.below, item.value is None) for item in kept])
        peaks = [item.post_dose for item in kept]
        events, samples[:, LAG] = schedule(patient.given(), samples[:, LAG], oral, scales, peaks)
        events[:, FIRST:] += count
        count += len(samples)
        sampled.append(patient)
        all_events.append(events)
        all_samples.append(samples)
    events, samples = np.concatenate(all_events), np.concatenate(all_samples)
    events[:, :FIRST], samples[:, LAG] = _rounded(events[:, :FIRST]), _rounded(samples[:, LAG])
    # Adding 0 turns −0 into 0, which would otherwise hash differently.
    samples[:, LOG_VALUE] = np.round(np.log(samples[:, LOG_VALUE]) - np.log(scales.concentration), 6) + 0.0
    return tuple(sampled), Profiles(
        np.cumsum([len(part) for part in all_events], dtype=np.int64), events, samples
    )
