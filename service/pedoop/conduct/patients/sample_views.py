"""The samples that an import would add, beside those on record."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from pedoop.conduct.ledger import Ledger
from pedoop.design.patients.patient import Patient, Sample

MOST_PATIENTS = 24
_MOST_OTHERS, _MOST_SEARCHED = 12, 60
_MOST_SAMPLES = 2_000
"""Of each of the two groups."""


class SamplePreview(NamedTuple):
    patients: list[Patient]
    """As they would be after the import."""
    new: Mapping[str, Sequence[Sample]]
    """By patient, the samples that are added or corrected. Of many patients, only some are in `patients`."""
    others: list[Patient]
    """The latest of the others who have samples, to compare with."""


def _telling(new: Mapping[str, Sequence[Sample]]) -> list[str]:
    """The patients, beginning with the extremes, among whom a wrong unit or time would be."""
    peaks = {id_: max(s.value or s.below or 0 for s in samples) for id_, samples in new.items()}
    ends = {id_: max(s.time for s in samples) for id_, samples in new.items()}
    by_peak, by_end = sorted(new, key=peaks.__getitem__), sorted(new, key=ends.__getitem__)
    ranks = zip(reversed(by_peak), by_peak, reversed(by_end), by_end, strict=True)
    return list(dict.fromkeys(id_ for rank in ranks for id_ in rank))


def _loaded(ledger: Ledger, ids: Sequence[str], most: int) -> list[Patient]:
    sampled = (patient for patient in map(ledger.patient, ids) if patient.concentrations)
    kept, samples = list[Patient](), 0
    for patient in islice(sampled, most):
        if kept and samples + len(patient.concentrations) > _MOST_SAMPLES:
            break
        kept.append(patient)
        samples += len(patient.concentrations)
    return kept


def sample_preview(ledger: Ledger, new: Mapping[str, Sequence[Sample]]) -> SamplePreview | None:
    """Of the patients whom the ledger's actor may see; None if they have no new sample."""
    seen = [patient for patient in ledger.roster.values() if ledger.actor.sees(patient.phase)]
    if not (new := {patient.id: new[patient.id] for patient in seen if patient.id in new}):
        return None
    chosen = {patient.id: patient for patient in _loaded(ledger, _telling(new), MOST_PATIENTS)}
    others = [p.id for p in reversed(seen) if p.id not in new and p.dose and not p.void][:_MOST_SEARCHED]
    return SamplePreview(
        [chosen[id_] for id_ in new if id_ in chosen], new, _loaded(ledger, others, _MOST_OTHERS)
    )
