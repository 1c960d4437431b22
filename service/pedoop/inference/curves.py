"""A patient's fitted concentration curve."""

import numpy as np
from numpy.typing import ArrayLike

from pedoop.design.estimates import PatientPk
from pedoop.design.patients.patient import PatientFacts
from pedoop.inference.pk.kernels import log_amounts
from pedoop.inference.pk.profiles import LAG, schedule
from pedoop.inference.scales import Array, Scales

_OWN_UNITS = Scales(time=1, concentration=1, dose=1)


def log_concentration(patient: PatientFacts, pk: PatientPk, times: ArrayLike) -> Array:
    """The natural logarithm of c(t) in the design's units, at `times` in any order.

    It is −inf up to and at the first administration. At the moment of a later one it is the trough.
    """
    times, given = np.asarray(times, dtype=float), patient.given()
    result = np.full(len(times), -np.inf)
    order = np.argsort(times)
    order = order[times[order] > (given[0].time if given else np.inf)]
    if len(order):
        samples, out = np.zeros((len(order), 3)), np.empty((len(order), 3))
        events, samples[:, LAG] = schedule(given, times[order], pk.absorption_rate is not None, _OWN_UNITS)
        log_amounts(events, samples, float(pk.elimination_rate), float(pk.absorption_rate or 0), out)
        result[order] = out[:, 0] - np.log(pk.volume)
    return result
