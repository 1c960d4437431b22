"""Who may do and see what."""

from dataclasses import dataclass
from enum import Enum

from pedoop.common.errors import Forbidden
from pedoop.design.decisions import Kind
from pedoop.design.trial_history import Audience, Role
from pedoop.store.audit import Signature


class Permission(Enum):
    """Each value completes the sentence "This key may not …"."""

    KEYS = "manage keys"
    SEED = "see the randomization seed"
    STEER = "design, steer or analyse a trial"
    UNBLINDED = "see comparative phase II results"
    RECORD = "record patient data"
    NEXT_DOSE = "ask for the next dose"
    PROBABILITIES = "ask for randomization probabilities"
    ASSIGN = "ask for an assignment"
    READ = "read trial data"
    READ_PHASE_TWO = "read phase II patients"


_GRANTS: dict[Role, frozenset[Permission]] = {
    "admin": frozenset(Permission),
    "statistician": frozenset(Permission) - {Permission.KEYS, Permission.SEED},
    "edc": frozenset(
        {
            Permission.RECORD,
            Permission.NEXT_DOSE,
            Permission.ASSIGN,
            Permission.READ,
            Permission.READ_PHASE_TWO,
        }
    ),
    "randomizer": frozenset({Permission.PROBABILITIES, Permission.ASSIGN}),
    "viewer": frozenset({Permission.READ}),
}
_AUDIENCES: dict[Audience, Permission] = {
    "phase_one": Permission.READ,
    "phase_two": Permission.READ_PHASE_TWO,
    "unblinded": Permission.UNBLINDED,
}
DECISION_AUDIENCE: dict[Kind, Audience] = {
    "next_dose": "phase_one",
    "graduation": "phase_one",
    "probabilities": "unblinded",
    "selection": "unblinded",
}


def roles_with(permission: Permission) -> list[Role]:
    return [role for role, granted in _GRANTS.items() if permission in granted]


@dataclass(frozen=True)
class Actor:
    """The holder of a valid key."""

    key_id: str
    name: str
    role: Role
    trials: tuple[str, ...] | None = None
    """The trials that the key is confined to; None is all."""

    @property
    def signature(self) -> Signature:
        return Signature(self.name, self.key_id, self.role)

    def may(self, permission: Permission) -> bool:
        return permission in _GRANTS[self.role]

    def require(self, permission: Permission, trial_id: str | None = None) -> None:
        if not self.may(permission):
            needed = " or ".join(roles_with(permission))
            raise Forbidden(
                f"A key with the role {self.role} may not {permission.value}; that needs {needed}"
            )
        if trial_id is not None and self.trials is not None and trial_id not in self.trials:
            raise Forbidden("This key is confined to other trials")

    @property
    def audiences(self) -> list[Audience]:
        return [audience for audience, permission in _AUDIENCES.items() if self.may(permission)]

    @property
    def decision_kinds(self) -> list[Kind]:
        audiences = self.audiences
        return [kind for kind, audience in DECISION_AUDIENCE.items() if audience in audiences]

    @property
    def only_phase(self) -> int | None:
        """The one phase whose patients the key may read; None is both."""
        return None if self.may(Permission.READ_PHASE_TWO) else 1

    def sees(self, phase: int) -> bool:
        return self.only_phase in (None, phase)
