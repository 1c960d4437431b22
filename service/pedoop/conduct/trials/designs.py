"""Creating a trial, and amending its design."""

import secrets
from typing import Any

from pydantic import ConfigDict, ValidationError
from sqlalchemy import RowMapping

from pedoop.common.base import Identifier, Model, Text
from pedoop.common.errors import Conflict, Invalid, invalid
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.patients.pk_series import check_assumed_doses
from pedoop.conduct.randomization.arms import check_allocation
from pedoop.conduct.randomization.draws import commitment
from pedoop.design.evidence import Evidence
from pedoop.design.settings.priors import Priors
from pedoop.design.trial import Design, DesignPart
from pedoop.design.trial_history import DesignVersion
from pedoop.inference.exposure.patients import evidence_of
from pedoop.methods import method_of
from pedoop.rules import RULES_VERSION, titration
from pedoop.store import audit, trials
from pedoop.store.database import Database, now
from pedoop.wording import patient_list

_NO_TITRATION = {"escalation": {"titration": False}}
_EXAMPLE_DESIGN: dict[str, Any] = {"doses": [15, 30, 60, 90, 120], "escalation": {"target": 0.25}}


class NewTrial(Model):
    """A trial to create."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "ONC-101", "design": _EXAMPLE_DESIGN}]})

    id: Identifier
    """The protocol number."""
    title: Text | None = None
    design: Design


class Amendment(Model):
    """A new version of the design."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"design": {"doses": [15, 30, 45, 60, 90, 120]}, "reason": "Adds 45 mg"}]
        }
    )

    design: DesignPart
    """The doses, and each section that changes. A setting left out keeps its present value."""
    reason: Text


def _stated(design: Design) -> dict[str, Any]:
    return design.model_dump(mode="json", exclude_unset=True)


def check_new(database: Database, actor: Actor, new: NewTrial) -> None:
    """That `create` would make a trial of this, and not find one there."""
    actor.require(Permission.STEER, new.id)
    _resolved(new.design.plain())
    if database.look_up(lambda connection: trials.find(connection, new.id)):
        raise Conflict(f"Trial '{new.id}' exists; use another id, or amend that trial", "id")


def create(database: Database, actor: Actor, new: NewTrial) -> bool:
    """Whether the trial is new; False for a retry."""
    actor.require(Permission.STEER, new.id)
    design = _resolved(new.design.plain())
    with database.write(exclusive=True) as connection:
        if existing := trials.find(connection, new.id):
            first = Design.model_validate(trials.design_row(connection, new.id, 1)["design"])
            if existing.title != new.title or first != design:
                message = f"Trial '{new.id}' exists with other content; use another id, or post an amendment"
                raise Conflict(message, "id")
            return False
        stamp: dict[str, Any] = {"created_at": now(), "created_by": actor.name}
        trial = trials.StoredTrial(
            id=new.id,
            title=new.title,
            design=design,
            seed=secrets.token_hex(32),
            rules_version=RULES_VERSION,
            **stamp,
        )
        trials.add(connection, trial)
        version = DesignVersion(version=1, design=design, reason=None, **stamp)
        trials.add_design(connection, new.id, version, _stated(new.design))
        after = {
            "title": new.title,
            "version": 1,
            "design": design.plain(),
            "seed_hash": commitment(trial.seed),
        }
        audit.Trail(connection, new.id, actor.signature).record("trial.created", after=after)
        return True


def _resolved(stated: dict[str, Any]) -> Design:
    try:
        return Design.model_validate(stated).filled()
    except ValidationError as error:
        raise invalid(error, "design") from None


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Settings are replaced one by one, but a prior, the ratio and the strata each as a whole."""
    merged = old | new
    for name, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(name), dict) and name not in ("ratio", "strata"):
            merged[name] = old[name] | value if name == "priors" else _merged(old[name], value)
    return merged


def _pinned(design: Design) -> dict[str, Any]:
    """The defaults that came from the dose list, which an added dose must not move. ED50's follows them."""
    return {"reference_dose": design.top_dose, "escalation": {"start_dose": design.start_dose}}


def _with_skeleton(ledger: Ledger, stated: dict[str, Any], sent: dict[str, Any]) -> dict[str, Any]:
    """The CRM's guesses are tied to the doses, so once there are patients only an amendment moves them."""
    old, priors = ledger.design, stated.get("priors", {})
    skeleton = old.priors.crm.skeleton
    restated = "skeleton" in sent.get("priors", {}).get("crm", {})
    if not skeleton or restated or not ledger.roster or stated.get("method", old.method) != old.method:
        return stated
    if tuple(stated["doses"]) != old.doses:
        message = "The CRM's skeleton has a guess for each of the present doses; give one for the new doses"
        raise Invalid(message, "design.priors.crm.skeleton")
    return stated | {"priors": priors | {"crm": priors.get("crm", {}) | {"skeleton": skeleton}}}


def _would_titrate_again(ledger: Ledger, design: Design) -> bool:
    """Titration ends for good, even if a dose is added above the one that ended it."""
    old, enrolled = ledger.design, [patient for patient in ledger.roster.values() if patient.phase == 1]
    if not old.escalation.titration or titration.is_running(old, Evidence.of(old, enrolled)):
        return False
    return titration.is_running(design, Evidence.of(design, (p for p in enrolled if p.dose in design.doses)))


def _is_late_retry(ledger: Ledger, amendment: Amendment) -> bool:
    """An amendment that arrives again must not undo a later one, which had another reason."""

    def row(version: int) -> RowMapping:
        return trials.design_row(ledger.connection, ledger.trial.id, version)

    earlier = retries.sent_before(ledger, amendment.reason, "trial.amended")
    if not earlier or row(ledger.trial.design_version)["reason"] == amendment.reason:
        return False
    versions = (row((entry.after or {})["version"])["stated"] for entry in earlier)
    return any(_merged(stated, _stated(amendment.design)) == stated for stated in versions)


def _stated_so_far(ledger: Ledger) -> dict[str, Any]:
    return trials.design_row(ledger.connection, ledger.trial.id, ledger.trial.design_version)["stated"]


def stated_priors(ledger: Ledger) -> Priors:
    """Without the defaults that follow from the doses and the target."""
    return Priors.model_validate(_stated_so_far(ledger).get("priors", {}))


def amend(ledger: Ledger, amendment: Amendment) -> bool:
    """Whether the design changed; False for a retry."""
    ledger.require(Permission.STEER)
    trial, old = ledger.trial, ledger.design
    stated = _merged(_stated_so_far(ledger), _stated(amendment.design))
    if stated.get("units", {}) | old.units.plain() != old.units.plain() | stated.get("units", {}):
        # Only a trial without patients gets past the check below; its old defaults are in the old units.
        design = _resolved(stated)
    else:
        design = _resolved(_with_skeleton(ledger, _merged(_pinned(old), stated), _stated(amendment.design)))
    if _would_titrate_again(ledger, design):
        stated = _merged(stated, _NO_TITRATION)
        design = _resolved(_merged(design.plain(), _NO_TITRATION))
    if design == old or _is_late_retry(ledger, amendment):
        return False
    if trial.state == "completed":
        raise Conflict("The trial is completed, so its design can no longer change", "design")
    _check_against_data(ledger, design)
    version = DesignVersion(
        version=trial.design_version + 1,
        design=design,
        reason=amendment.reason,
        created_at=now(),
        created_by=ledger.actor.name,
    )
    trials.add_design(ledger.connection, trial.id, version, stated)
    ledger.save_trial(design_version=version.version, design=design)
    ledger.record(
        "trial.amended",
        before={"version": trial.design_version, "design": old.plain()},
        after={"version": version.version, "design": design.plain()},
        reason=amendment.reason,
    )
    return True


def _check_reported_exposures(ledger: Ledger, design: Design) -> None:
    """A reported AUC would pass for a Cmax, or for the AUC of another window."""
    ids = [patient.id for patient in ledger.roster.values() if patient.exposure and not patient.void]
    if ids and (design.exposure.metric, design.window) != (
        ledger.design.exposure.metric,
        ledger.design.window,
    ):
        message = f"The exposures reported for {patient_list(ids)} are of the present metric and window"
        raise Conflict(f"{message}; set them to null first, and report them again", "design.exposure")


def _check_method(ledger: Ledger, design: Design) -> None:
    """Without exposures, a method that rests on them would quietly go by the dose alone."""
    if design.method == ledger.design.method or not method_of(design).uses_exposures:
        return
    evidence = evidence_of(design, (patient for patient in ledger.load_patients() if patient.phase == 1))
    if evidence.rows and not any(dose.patients for dose in evidence.log_exposures):
        message = f"The method {design.method} rests on the patients' exposures, and none of them has one"
        raise Invalid(f"{message}; record their concentrations or exposures first", "design.method")


def _check_against_data(ledger: Ledger, design: Design) -> None:
    old, arms, patients = ledger.design, ledger.trial.phase_two_doses, ledger.roster.values()
    in_use = {patient.dose for patient in patients if patient.dose and not patient.void} | set(arms)
    if removed := sorted(in_use - set(design.doses)):
        message = (
            f"{old.label(removed[0])} has been given or is a phase II arm, so it must stay in the design"
        )
        raise Conflict(message, "design.doses")
    if patients and design.units != old.units:
        raise Conflict("The units cannot change once patients are on record in them", "design.units")
    if not design.randomization.control and any(p.dose is None and not p.void for p in patients):
        raise Conflict("Patients are on the control arm, so it must stay", "design.randomization.control")
    _check_reported_exposures(ledger, design)
    _check_method(ledger, design)
    if design.regimen and design.regimen != old.regimen:
        for patient in ledger.load_patients():
            check_assumed_doses(design, patient, "design.regimen")
    if design.randomization.strata != old.randomization.strata and any(p.phase == 2 for p in patients):
        if design.randomization.adapts:
            message = "Phase II has patients within strata, so it keeps to blocks or minimization"
            raise Conflict(message, "design.randomization.method")
        raise Conflict("The strata cannot change once phase II has a patient", "design.randomization.strata")
    if arms:
        check_allocation(design, arms)
