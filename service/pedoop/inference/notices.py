"""Warnings about the concentrations, and about the drug that the PK fit finds."""

from collections.abc import Iterator, Sequence
from math import exp, log, sqrt

import numpy as np
from scipy.special import stdtrit

from pedoop.design.estimates import Notice, PatientPk
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.inference.pk.profiles import after_first_dose, usable
from pedoop.inference.pk.rate_order import all_swapped
from pedoop.inference.scales import FAR, HALF_LIFE, VOLUME, Scales
from pedoop.wording import patient_list

_MIX_UP = 100  # times the volume; the usual slips are a thousandfold
_TIME_MIX_UP = 20  # times the half-life; hours to days is 24, and minutes to hours 60
_NOT_PROPORTIONAL = 1.5  # fold change in AUC / dose over the doses given

STRAINED = Notice(
    code="outcomes_strain_model",
    message="The outcomes are far from what the model expects of these concentrations, and pull its PK "
    "estimates away from them. Compare the fitted rates with the observed ones before relying on either.",
)


def _drug_before_first_dose(patient: PatientFacts) -> bool:
    """A routine pre-dose sample, which finds no drug, is nothing to look into."""
    given = patient.given()
    return any(
        sample.value and not sample.excluded and (not given or sample.time <= given[0].time)
        for sample in patient.concentrations
    )


def _all_below_limit(patient: PatientFacts) -> bool:
    samples = usable(patient)
    return bool(samples) and all(sample.value is None for sample in samples)


def about_samples(patients: Sequence[PatientFacts]) -> Iterator[Notice]:
    """What was left out of the fit, or is missing from it."""
    checks = {
        "pk_pending": (
            lambda patient: patient.counts and not usable(patient),
            "There is no usable concentration yet for {}. Their outcomes count all the same.",
        ),
        "pre_dose_samples": (
            _drug_before_first_dose,
            "Drug was measured at or before the first administration, for {}. Those samples were left out of "
            "the fit; check their times.",
        ),
        "zero_without_limit": (
            lambda patient: any(sample.value == 0 for sample in after_first_dose(patient)),
            "Concentrations of 0 were left out of the fit, for {}. To have them count, correct each to "
            "`below` the assay's quantification limit.",
        ),
        "all_below_limit": (
            _all_below_limit,
            "Every sample is below the quantification limit for {}, which only bounds their exposure.",
        ),
    }
    for code, (applies, message) in checks.items():
        if found := [patient.id for patient in patients if patient.dose is not None and applies(patient)]:
            yield Notice(code=code, message=message.format(patient_list(found)))


def _other_order(design: Design, fitted: Sequence[PatientPk], described_volume: float) -> str:
    """A sentence, where exchanging an oral drug's two rates would put right a volume that is far off."""
    if design.route != "oral":
        return ""
    logs = np.log([(pk.volume, pk.elimination_rate, pk.absorption_rate or 0) for pk in fitted])
    this, other = (float(np.median(reading[:, 0])) for reading in (logs, all_swapped(logs)))
    if not abs(other - log(described_volume)) < log(FAR) < abs(this - log(described_volume)):
        return ""
    return (
        " If its two half-lives are the wrong way round, the volume is "
        f"{exp(other) / design.units.litre():.3g} {design.units.volume}."
    )


def _likeness(design: Design, fitted: Sequence[PatientPk]) -> Iterator[Notice]:
    """By the patients' own estimates, since the priors hold the population's near the described drug."""
    scales, units = Scales.of(design), design.units
    volumes = np.log([pk.volume for pk in fitted])
    volume = exp(np.median(volumes))
    half_life = log(2) / float(np.median([pk.elimination_rate for pk in fitted]))
    described_volume, described_half_life = VOLUME * scales.volume, HALF_LIFE * scales.time
    volume_off, time_off = abs(log(volume / described_volume)), abs(log(half_life / described_half_life))
    if max(volume_off, time_off) > log(FAR):
        litres = units.volume
        source = "the design's drug has" if design.drug else "a design without a `drug` assumes"
        yield Notice(
            code="far_from_described_drug",
            message=f"The concentrations suggest a volume of {volume / units.litre():.3g} {litres} and a "
            f"half-life of {half_life:.3g} {units.time}, but {source} {described_volume / units.litre():.3g} "
            f"{litres} and {described_half_life:.3g} {units.time}. The priors may distort the estimates: "
            f"check the data, or amend the design's `drug`.{_other_order(design, fitted, described_volume)}",
        )
    # Without a `drug` nothing was said of the half-life, and few real drugs have the default one.
    if volume_off > log(_MIX_UP) or (design.drug and time_off > log(_TIME_MIX_UP)):
        yield Notice(
            code="possible_unit_mix_up",
            message=f"The data may be in other units than the design's {units.dose}, {units.time} and "
            f"{units.concentration}: they differ from the expected drug by a factor of about "
            f"{exp(max(volume_off, time_off)):.0f}.",
        )
    elif odd := _far_apart(fitted, volumes, log(described_volume)):
        yield Notice(
            code="possible_unit_mix_up",
            message=f"The concentrations of {patient_list(odd)} are over {_MIX_UP} times higher or lower "
            f"than expected for their doses. Check that they are in {units.concentration}.",
        )


def reversed_rates(design: Design, fitted: Sequence[PatientPk]) -> Iterator[Notice]:
    drug, unit = design.drug, design.units.time
    if drug is None or drug.absorption_half_life is None:
        return
    elimination, absorption = log(2) / np.median(
        [(pk.elimination_rate, pk.absorption_rate or 0) for pk in fitted], axis=0
    )
    if (elimination - absorption) * (drug.half_life - drug.absorption_half_life) < 0:
        yield Notice(
            code="rates_reversed",
            message=f"The fit has absorption {'slower' if absorption > elimination else 'faster'} than "
            f"elimination, with a half-life of {elimination:.3g} {unit} and an absorption half-life of "
            f"{absorption:.3g} {unit}. The design's drug has them the other way round: {drug.half_life:.3g} "
            f"and {drug.absorption_half_life:.3g} {unit}. Oral concentrations fit either order equally well. "
            "A patient's AUC is the same in both, but the volume and the estimated response rates are not. "
            "Check the `drug`'s volume and its two half-lives, and amend whichever is wrong.",
        )


def _far_apart(fitted: Sequence[PatientPk], volumes: np.ndarray, described: float) -> list[str]:
    off = np.maximum(np.abs(volumes - described), np.abs(volumes - np.median(volumes)))
    return [pk.patient for pk, distance in zip(fitted, off, strict=True) if distance > log(_MIX_UP)]


def _proportionality(design: Design, doses: Sequence[float], fitted: Sequence[PatientPk]) -> Iterator[Notice]:
    """The power model, AUC ∝ dose^b, on the patients' own estimates: is 1 outside b's 99% interval?"""
    if len(set(doses)) < 2 or len(doses) < 5:
        return
    x, y = np.log(doses), -np.log([(pk.volume, pk.elimination_rate) for pk in fitted]).sum(axis=1)
    x, y = x - x.mean(), y - y.mean()
    excess = x @ y / (x @ x)
    power = 1 + excess
    margin = stdtrit(len(x) - 2, 0.995) * sqrt(((y - excess * x) ** 2).sum() / (len(x) - 2) / (x @ x))
    if abs(excess) > margin and abs(excess) * np.ptp(x) > log(_NOT_PROPORTIONAL):
        yield Notice(
            code="not_dose_proportional",
            message=f"From {design.label(min(doses))} to {design.label(max(doses))}, exposure goes as dose "
            f"to the power {power:.2f} (99% interval {power - margin:.2f} to {power + margin:.2f}). "
            "The model assumes a power of 1, so its estimates, above all for untried doses, may be off.",
        )


def about_drug(
    design: Design, patients: Sequence[PatientFacts], fitted: Sequence[PatientPk]
) -> Iterator[Notice]:
    """Where the fitted `patients` contradict the design or the model."""
    measured = [
        (patient, pk) for patient, pk in zip(patients, fitted, strict=True) if not _all_below_limit(patient)
    ]
    if measured:
        estimates = [pk for _, pk in measured]
        yield from reversed_rates(design, estimates)
        yield from _likeness(design, estimates)
        yield from _proportionality(design, [patient.dose or 0 for patient, _ in measured], estimates)
