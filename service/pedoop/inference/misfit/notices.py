"""The warnings `doses_missing` and `poor_pk_fit`."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import log
from typing import NamedTuple

import numpy as np

from pedoop.design.estimates import Notice, PatientPk
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.inference.misfit.missing_doses import MissingDoses, missing_doses
from pedoop.inference.misfit.shapes import Shape, shared_shape
from pedoop.inference.pk.profiles import usable
from pedoop.inference.pk.task import Problem
from pedoop.inference.scales import Array, Scales
from pedoop.wording import patient_list, study_time

_PEAK_IS_OFF = "The absorption rate and the peak are off, and the AUC less so."
_SHAPES: dict[Shape, str] = {
    "two_phases": "After a dose they fall fast and then more slowly, as with a second compartment, or with "
    "later doses that are not on record. The fitted half-life is a blend of the two phases, so the AUC may "
    "be off, and accumulation understated.",
    "steepening": "After a dose they fall slowly and then faster, as when elimination is saturated. Exposure "
    "may then rise faster than the dose, and be understated at higher doses.",
    "late_absorption": "After a dose they begin to rise later than the model allows, as with a lag in "
    f"absorption. {_PEAK_IS_OFF}",
    "early_absorption": "After a dose they rise sooner than the model allows, as when part of the dose is "
    f"absorbed at once, or when early samples were taken later than recorded. {_PEAK_IS_OFF}",
    "rising": "After later doses they are higher than the first doses predict, as when clearance falls or is "
    "saturated, when the drug has a slow second phase, or when doses in between are not on record. Exposure "
    "on continued dosing may be higher than the model says.",
    "falling": "After later doses they are lower than the first doses predict, as when clearance rises, or "
    "when doses on record were not taken. Exposure on the first days may be higher than the model says.",
}


class Contradiction(NamedTuple):
    """At most one of the two, since missing doses leave a shape in the residuals that is not the drug's."""

    missing: MissingDoses | None = None
    shape: Shape | None = None

    @classmethod
    def of(
        cls, design: Design, patients: Sequence[PatientFacts], problem: Problem, modes: Array, sigma: float
    ) -> "Contradiction":
        """`patients` are those of `problem`, as dosed, and `modes` their fitted log V, log k and log ka."""
        # Numbers out of range are no evidence of either, and must not cost a sound fit its decision.
        with np.errstate(all="ignore"), suppress(ArithmeticError, np.linalg.LinAlgError):
            missing = missing_doses(design, patients, problem, modes) if patients else None
            return cls(missing, None if missing else shared_shape(problem, modes, sigma))
        return cls()

    def undistorted(self, count: int) -> list[int]:
        """The positions of the patients whose estimates still say something of the drug."""
        named = {gap.patient for gap in self.missing.gaps} if self.missing else set()
        return [] if 2 * len(named) >= count else [i for i in range(count) if i not in named]

    def notices(
        self, design: Design, patients: Sequence[PatientFacts], fitted: Sequence[PatientPk]
    ) -> Iterator[Notice]:
        if self.missing:
            yield _doses_missing(design, patients, fitted, self.missing)
        if self.shape:
            yield Notice(
                code="poor_pk_fit",
                message="The concentrations have a shape that the one-compartment model lacks. "
                f"{_SHAPES[self.shape]} The estimated rates at the doses tried rest mostly on the "
                "outcomes; take more care with those at untried doses, and with the response rates.",
            )


def _doses_missing(
    design: Design, patients: Sequence[PatientFacts], fitted: Sequence[PatientPk], missing: MissingDoses
) -> Notice:
    named, unit = [], design.units.time
    for gap in missing.gaps:
        patient = patients[gap.patient]
        sampled, dosed = usable(patient)[gap.sample].time, patient.given()[gap.dose].time
        named.append(
            f"{patient.id} (at {study_time(design, sampled)}; last dose at {study_time(design, dosed)})"
        )
    as_recorded = log(2) / np.median([fitted[gap.patient].elimination_rate for gap in missing.gaps])
    continued = log(2) / missing.elimination_rate * Scales.of(design).time
    return Notice(
        code="doses_missing",
        message=f"Concentrations rise or stay up with no dose on record to explain it, for "
        f"{patient_list(named)}. The fit gives them a half-life of {_rough(as_recorded)} {unit}; had the "
        f"dosing gone on, it would be about {_rough(continued)} {unit}. Do not rely on the PK estimates "
        "until this is settled. Record the doses that were given, or give the design a `regimen`, which is "
        "assumed for patients with no dose on record. If no more were given, check the samples' times and "
        "values.",
    )


def _rough(value: float) -> str:
    """1500, not 1.47e+03."""
    return f"{float(f'{value:.2g}'):g}"
