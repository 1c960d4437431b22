"""Where a method's settings differ from the paper's: its own defaults, and what it cannot take."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Only(NamedTuple):
    """The one value of a setting that a method can take."""

    value: object
    why: str
    """What follows "The method boin" in a refusal."""


class MethodSettings(NamedTuple):
    """Each setting goes by its path in the design, such as `escalation.speed_up`."""

    defaults: Mapping[str, Any]
    only: Mapping[str, Only]
    prior: str | None = None
    """Its entry in `priors`, if that has a default which depends on the design."""


TARGET = "the target"
"""Stands for the value of `escalation.target`."""

_NOT_BOIN = {"escalation.stay_on_one_in_three": Only(False, "has no such variant, which is BOIN's")}
_NOT_BLRM = {"escalation.underdose_limit": Only(0.16, "has no interval of under-dosing, which is BLRM's")}
_NO_CURVE = {"graduation.efficacy": Only("per_dose", "has no model of efficacy")}
_BY_TABLE = {
    "escalation.overdose_limit": Only(TARGET, "rules doses out by its own table"),
    "escalation.overdose_cutoff": Only(0.95, "rules doses out by its own table"),
}
_PLAIN = {"escalation.speed_up": "never", "graduation.efficacy": "per_dose"}

_PAPERS = MethodSettings({}, _NOT_BOIN | _NOT_BLRM)
_MODEL = MethodSettings(_PLAIN, _NOT_BOIN | _NOT_BLRM | _NO_CURVE)
_INTERVAL = MethodSettings(
    _PLAIN, {**_MODEL.only, **_BY_TABLE, "escalation.pending": Only("wait", "cannot weigh partial follow-up")}
)

SETTINGS = {
    "pedoop": _PAPERS,
    "doop": _PAPERS,
    "exposure": _MODEL,
    "blrm": MethodSettings(
        _PLAIN | {"escalation.overdose_limit": 0.33, "escalation.overdose_cutoff": 0.25},
        _NOT_BOIN | _NO_CURVE,
        prior="blrm",
    ),
    "crm": MethodSettings(_PLAIN | {"escalation.coherent": True}, _MODEL.only, prior="crm"),
    "boin": MethodSettings(
        _PLAIN,
        _NOT_BLRM
        | _NO_CURVE
        | _BY_TABLE
        | {"escalation.backfill.cutoff": Only(0.3, "closes a dose to backfill by its own boundary")},
    ),
    "i3+3": _INTERVAL,
    "mtpi": _INTERVAL,
    "mtpi2": _INTERVAL,
}
