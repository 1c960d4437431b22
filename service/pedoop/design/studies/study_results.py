"""What a simulation study found: its operating characteristics."""

from pedoop.common.base import Model
from pedoop.design.studies.study import Method


class Figures(Model):
    """Operating characteristics. A list has one entry per dose, or none if the method has no such step."""

    patients: tuple[float, ...]
    """Mean patients, in both phases, with backfill patients and drop-outs."""
    control_patients: float
    dlts: tuple[float, ...]
    """Mean DLTs."""
    mtd: tuple[float, ...]
    """Percentage of trials that name the dose as the MTD."""
    graduated: tuple[float, ...]
    """Percentage of trials in which it graduates."""
    admissible: tuple[float, ...]
    """Percentage of trials in which it is admissible. With one phase, the same as `graduated`."""
    obd: tuple[float, ...]
    """Percentage of trials that choose it as the optimal biological dose."""
    stopped: float
    """Percentage of trials stopped early: for toxicity or, with two phases or BOIN12, for want of an open
    dose."""
    stopped_for_toxicity: float
    """Percentage of trials stopped because even the lowest dose was too toxic."""
    above_target: float
    """Mean patients treated at a dose whose true DLT probability is above the target."""
    sample_size: float
    """Mean patients in all."""
    duration: float | None = None
    """Mean time from the first dose to the last DLT outcome, in the design's time unit; for a method that
    runs both phases, and for BOIN12, to the last outcome of either kind. Null without `timing`."""
    backfill_patients: float = 0
    """Mean patients treated as backfill."""
    phase_one_patients: tuple[float, ...] = ()
    """This and the figures below are phase I's part, in a study of two phases. They compare a method that
    runs both with one that runs phase I only."""
    phase_one_dlts: tuple[float, ...] = ()
    phase_one_above_target: float | None = None
    phase_one_sample_size: float | None = None
    phase_one_duration: float | None = None
    right_dose: float | None = None
    """Percentage of trials whose OBD is one of the scenario's right doses. Null where no dose is acceptable.
    This and the next two are also null for a method that names no OBD."""
    toxic_pick: float | None = None
    """Percentage of trials whose OBD has a true DLT probability at least 0.05 above `toxicity_limit`."""
    false_go: float | None = None
    """Percentage of trials that name an OBD although no dose is acceptable. Null where one is."""


class _Row(Model):
    scenario: str
    method: Method


class MethodResult(Figures, _Row):
    """One method under one scenario."""

    errors: Figures
    """The Monte Carlo standard error of each figure."""


class Difference(MethodResult):
    """A method's figures minus the baseline's, on the same simulated patients.

    If only one of the two runs phase II, compare the `phase_one_` figures, and not the totals.
    """

    baseline: Method


class TrueDoses(Model):
    """What a scenario's truth makes of the doses."""

    scenario: str
    acceptable: tuple[float, ...]
    """With a DLT probability of at most `toxicity_limit`, and a response probability above the floor."""
    right: tuple[float, ...]
    """The acceptable ones whose true utility is within 0.02 of the best among them."""
    toxic: tuple[float, ...]
    """With a DLT probability at least 0.05 above `toxicity_limit`."""


class SummaryFigures(Model):
    """Means over the scenarios that have `efficacy`. A figure is null if no scenario bears on it."""

    right_dose: float | None
    """Over the scenarios with an acceptable dose."""
    toxic_pick: float | None
    """Over all of them."""
    false_go: float | None
    """Over those with no acceptable dose."""
    sample_size: float | None
    """Over those with an acceptable dose, in all the phases that the method runs. Null in a difference, if
    only one of the two methods runs phase II."""


class MethodSummary(SummaryFigures):
    """How well one method chooses the OBD, over the whole study."""

    method: Method
    baseline: Method | None = None
    """If there is one, the figures are the method's minus the baseline's, on the same simulated patients."""
    errors: SummaryFigures
    """Upper bounds on the Monte Carlo standard errors. Scenarios share random numbers, so their errors do
    not average out as independent ones would; each bound is the mean of the scenarios' own errors."""


class StudyResult(Model):
    """What a study found."""

    doses: tuple[float, ...]
    phases: int
    trials: int
    seed: int
    results: tuple[MethodResult, ...]
    """By scenario, then by method."""
    differences: tuple[Difference, ...]
    """Each later method against the study's first."""
    notes: tuple[str, ...]
    """What was assumed, such as the PK that was generated. Show them with the figures."""
    software: dict[str, str]
    """Versions, by package."""
    true_doses: tuple[TrueDoses, ...] = ()
    """For each scenario that has `efficacy`."""
    summary: tuple[MethodSummary, ...] = ()
    """For each method that names an OBD, and then its difference from the study's first, if that does too."""

    def runs_phase_two(self, method: Method) -> bool:
        return self.phases == 2 and any(row.graduated for row in self.results if row.method == method)

    def is_like_for_like(self, difference: Difference) -> bool:
        """Whether its totals cover the same phases for both methods."""
        return self.runs_phase_two(difference.method) == self.runs_phase_two(difference.baseline)
