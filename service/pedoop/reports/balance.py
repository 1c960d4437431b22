"""The balance that a fixed ratio has reached, from a decision's own inputs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pedoop.design.decisions import Inputs
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import arm_doses, arm_name

MOST_ROWS = 24
"""Of strata, and of a factor's levels if the empty ones are to be listed too."""


class Group(NamedTuple):
    levels: tuple[str, ...]
    """One for each factor of its table. None at all for the patients who lack one."""
    patients: tuple[int, ...]
    """By arm."""


class Balance(NamedTuple):
    doses: Sequence[float | None]
    ratio: tuple[int, ...]
    """Over all arms, closed ones included."""
    everyone: Group
    tables: dict[tuple[str, ...], list[Group]]
    """By their factors: each one alone, and under blocks all of them together."""
    unlisted_strata: int
    """How many strata have a patient, if there are too many to list."""

    def aims(self, group: Group) -> Iterator[float]:
        """Each arm's share of the group's patients, by the ratio."""
        return (sum(group.patients) * part / sum(self.ratio) for part in self.ratio)


def _groups(
    factors: dict[str, tuple[str, ...]], patients: Sequence[Patient], group: Callable[..., Group]
) -> list[Group]:
    """The groups follow the design's order of levels."""
    members: dict[tuple[str, ...], list[Patient]] = defaultdict(list)
    first, *others = factors.values()
    if not others and len(first) <= MOST_ROWS:
        members.update({(level,): [] for level in first})
    for patient in patients:
        levels = tuple((patient.strata or {}).get(factor, "") for factor in factors)
        members[levels if all(levels) else ()].append(patient)

    def position(levels: tuple[str, ...]) -> tuple[bool, list[int]]:
        return not levels, [
            known.index(level) for known, level in zip(factors.values(), levels, strict=False)
        ]

    return [group(levels, members[levels]) for levels in sorted(members, key=position)]


def reached(inputs: Inputs) -> Balance:
    settings, doses = inputs.design.randomization, arm_doses(inputs.design, inputs.phase_two_doses)
    arms, factors = [arm_name(dose) for dose in doses], settings.strata or {}
    patients = [patient for patient in inputs.patients if patient.phase == 2]

    def group(levels: tuple[str, ...], members: Sequence[Patient]) -> Group:
        counts = Counter(patient.arm for patient in members)
        return Group(levels, tuple(counts[arm] for arm in arms))

    tables: dict[tuple[str, ...], list[Group]] = {
        (name,): _groups({name: levels}, patients, group) for name, levels in factors.items()
    }
    crossed = settings.method == "blocks" and len(factors) > 1
    strata = _groups(factors, patients, group) if crossed else []
    occupied = sum(bool(stratum.levels) for stratum in strata)
    if 0 < occupied <= MOST_ROWS:
        tables[tuple(factors)] = strata
    ratio = tuple((settings.ratio or {}).get(arm, 1) for arm in arms)
    return Balance(doses, ratio, group((), patients), tables, occupied if occupied > MOST_ROWS else 0)
