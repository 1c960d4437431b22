"""Checking an export: its chain, its records against the chain, and its answers against the method."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from math import log
from typing import Any, NamedTuple

from pedoop.common.errors import Refusal
from pedoop.conduct import snapshot
from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.replay import Replay
from pedoop.conduct.decisions.compute import EXACT, compute, differences, fingerprint, verdict_differences
from pedoop.conduct.earlier_rules import version_one
from pedoop.conduct.randomization import draws
from pedoop.design.canonical import digest
from pedoop.design.decisions import Decision, Inputs, Kind
from pedoop.design.patients.patient import Patient
from pedoop.design.settings.strata import Placed
from pedoop.design.trial_history import FIRST_LINK, AuditEntry
from pedoop.inference.engine import Engine
from pedoop.rules import RULES_VERSION
from pedoop.rules.phase_two.arms import arm_status
from pedoop.rules.phase_two.randomization import draw_weights
from pedoop.store.trials import StoredTrial

# The same software on the same kind of processor repeats a fit exactly. Elsewhere the sampler can take
# another path, so estimates are held to the tolerances of the reference cases, and verdicts to equality.
_SAMPLED = {"toxicity": 0.006, "prob_overdose": 0.015, "prob_tolerable": 0.015, "prob_target": 0.015}
_SAMPLED |= {"efficacy": 0.01, "prob_effective": 0.025}
_INTEGRATED = 1e-4
_COUNTS = ("dose", "patients", "dlts", "assessed", "responses", "pending", "followed", "safe")


class _Rules(NamedTuple):
    """What differs between versions of the rules."""

    inputs_from: Callable[[StoredTrial, Sequence[Patient], Kind], Inputs]
    hash_of: Callable[[Inputs], str]
    recompute: Callable[[Engine, Inputs], dict[str, Any]]
    counted: Callable[[Sequence[Patient]], Sequence[Patient]]
    draw_weights: draws.Weigher


_VERSIONS = {
    1: _Rules(
        version_one.inputs_from,
        version_one.hash_of,
        version_one.recompute,
        version_one.counted,
        version_one.draw_weights,
    ),
    RULES_VERSION: _Rules(
        snapshot.inputs_from,
        snapshot.hash_of,
        lambda engine, inputs: compute(engine, inputs).plain(),
        list,
        draw_weights,
    ),
}


def record_faults(export: Export, head: str | None = None) -> list[str]:
    """Everything that can be checked without fitting a model. `head` is a hash noted down earlier."""
    faults = list(_chain_faults(export, head))
    if faults:
        return faults
    versions = {made.provenance.rules_version for made in export.decisions}
    if unknown := (versions | {record.rules_version for record in export.assignments}) - _VERSIONS.keys():
        return [f"The export rests on version {max(unknown)} of the rules; upgrade pedoop to verify it."]
    try:
        faults.extend(_Audit(export).faults())
    except (LookupError, TypeError, ValueError) as error:
        faults.append(f"The audit trail does not describe a possible trial ({type(error).__name__}).")
    return faults


def _chain_faults(export: Export, head: str | None) -> Iterator[str]:
    sequence, link = 0, FIRST_LINK
    for entry in export.audit:
        if entry.hash != entry.expected_hash():
            yield f"Audit entry {entry.sequence} was altered: its hash is not that of its content."
        elif (entry.trial, entry.sequence, entry.previous_hash) != (export.trial.id, sequence + 1, link):
            yield f"The chain breaks before audit entry {entry.sequence}: one is missing, moved or replaced."
        sequence, link = entry.sequence, entry.hash
    if not export.audit or link != export.head:
        yield "The audit trail does not end at the export's head: entries were cut off or added."
    if head is not None and all(entry.hash != head for entry in export.audit):
        yield f"No audit entry has the hash {head}: the trail was rewritten or cut short since it was noted."


class _Audit:
    """Walks an intact chain, and holds each decision and assignment to the data of its moment."""

    def __init__(self, export: Export) -> None:
        self.export = export
        self.replay = Replay(export.audit[0])
        self.decisions = {decision.id: decision for decision in export.decisions}
        self.assignments = {record.number: record for record in export.assignments}
        self.drawn: list[Placed] = []
        self.version = 1

    def faults(self) -> Iterator[str]:
        export = self.export
        if export.seed is not None and draws.commitment(export.seed) != self.replay.seed_hash:
            yield "The seed is not the one that the trial was created with."
        for entry in export.audit[1:]:
            if entry.action == "decision.made":
                yield from self._decision(entry)
            elif entry.action == "patient.assigned":
                yield from self._assignment(entry)
            self.replay.apply(entry)
        for noun, action, ids in (
            ("Decision", "decision.made", [decision.id for decision in export.decisions]),
            ("The inputs of decision", "decision.made", list(export.inputs)),
            (
                "The assignment of",
                "patient.assigned",
                [record.as_drawn().patient for record in export.assignments],
            ),
        ):
            recorded = Counter(entry.subject or "" for entry in export.audit if entry.action == action)
            yield from (f"{noun} {id_}: not in the audit trail." for id_ in Counter(ids) - recorded)
        yield from self._present_state()

    def _rules(self, version: int, what: str) -> Iterator[str]:
        if version < self.version:
            yield f"{what} names version {version} of the rules, after the trial had moved to {self.version}."
        self.version = max(version, self.version)

    def _decision(self, entry: AuditEntry) -> Iterator[str]:
        id_ = entry.subject or ""
        decision, inputs = self.decisions.get(id_), self.export.inputs.get(id_)
        if decision is None or inputs is None:
            yield f"Decision {id_} of audit entry {entry.sequence}, or its inputs, is missing."
            return
        rules, enrolled = _VERSIONS[decision.provenance.rules_version], list(self.replay.patients.values())
        yield from self._rules(decision.provenance.rules_version, f"Decision {id_}")
        if fingerprint(decision) != (entry.after or {})["digest"]:
            yield f"Decision {id_} was altered: it is not the one of audit entry {entry.sequence}."
        elif rules.hash_of(inputs) != decision.provenance.data_hash:
            yield f"The inputs of decision {id_} were altered."
        elif inputs != rules.inputs_from(self.replay.trial, enrolled, decision.kind):
            yield f"Decision {id_} was not made on the data that the audit trail shows at that moment."

    def _assignment(self, entry: AuditEntry) -> Iterator[str]:
        trial, after, whose = self.replay.trial, entry.after or {}, f"The assignment of {entry.subject}"
        record = self.assignments.get(after["number"])
        if record is None:
            yield f"{whose}, audit entry {entry.sequence}, is missing."
        elif digest(record.as_drawn()) != after["digest"]:
            yield f"{whose} was altered."
        else:
            yield from self._rules(record.rules_version, whose)
            rules = _VERSIONS[record.rules_version]
            enrolled = rules.counted(list(self.replay.patients.values()))
            arms = snapshot.arms_in(trial, enrolled)
            seed, number = self.export.seed, len(self.drawn) + 1
            random = record.uniform if seed is None else draws.uniform(seed, number)
            again = draws.draw(
                trial.design, arms, enrolled, record.strata, random, self.drawn, rules.draw_weights
            )
            again["number"] = number
            for difference in differences(record.model_dump(include=set(again)), again, EXACT):
                yield f"{whose} does not replay: {difference}."
            if arm_status(trial.design, arms).complete:
                yield f"{whose} was drawn after phase II had ended."
        self.drawn.append(
            Placed(after["arm"], record.strata if record else None, bool(record and record.run_in))
        )

    def _present_state(self) -> Iterator[str]:
        export, replay = self.export, self.replay
        expected = dict(replay.trial) | {"arms": replay.trial.arms}
        for name, value in export.trial:
            if name not in ("created_at", "stale_decisions") and value != expected[name]:
                yield f"The trial's {name} is not what the audit trail leads to."
        if [(v.version, v.design, v.reason, v.created_by) for v in export.designs] != replay.designs:
            yield "The design's versions are not those of the audit trail."
        if list(export.rulings) != replay.rulings:
            yield "The rulings are not those of the audit trail."
        for record in export.assignments:
            patient = replay.patients.get(replay.drawn_for.get(record.number, ""))
            if patient and (record.patient, record.void) != (patient.id, patient.void):
                yield f"Assignment {record.number} does not show what became of its patient, {patient.id}."
        listed = {patient.id: patient for patient in export.patients}
        altered = [id_ for id_ in listed | replay.patients if listed.get(id_) != replay.patients.get(id_)]
        yield from (f"Patient {id_} is not what the audit trail leads to." for id_ in altered)
        if not altered and list(export.patients) != list(replay.patients.values()):
            yield "The patients are not listed once each, in their order of enrolment."


def _exposure_figures(estimate: dict[str, Any] | None) -> dict[str, Any] | None:
    return estimate and {
        "log_median": log(estimate["median"]),
        "prob_above_limit": estimate["prob_above_limit"],
    }


def decision_faults(engine: Engine, decision: Decision, inputs: Inputs) -> list[str]:
    """Compute a decision afresh, by its own version of the rules, and say how it differs."""
    try:
        new = _VERSIONS[decision.provenance.rules_version].recompute(engine, inputs)
    except Refusal as refusal:
        return [f"Decision {decision.id} could not be recomputed: {refusal}"]
    old = decision.plain()
    found = list(verdict_differences(old, new))
    for was, now in zip(old.get("doses", ()), new.get("doses", ()), strict=False):
        for name, tolerance in (dict.fromkeys(_COUNTS, 0.0) | _SAMPLED).items():
            means = [value["mean"] if isinstance(value, dict) else value for value in (was[name], now[name])]
            found += differences(means[0], means[1], tolerance, f"{name} at dose {was['dose']:g}")
        if was["exposure"]:  # A decision of release 1.0.0 has none.
            logs = [_exposure_figures(dose["exposure"]) for dose in (was, now)]
            found += differences(logs[0], logs[1], _INTEGRATED, f"exposure at dose {was['dose']:g}")
    close = any(warning.code == "close_call" for warning in decision.warnings)
    note = " It was marked as a close call." if close else ""
    return [f"Decision {decision.id} does not recompute: {difference}.{note}" for difference in found]
