"""What a trial means by a patient's exposure, and the limit that its protocol sets."""

from typing import Literal

from pydantic import model_validator

from pedoop.common.base import Model, NonNegative, OpenProbability, Positive, refuse
from pedoop.design.units import Units


class ExposureSettings(Model):
    """How a patient's exposure is measured, and how high it may go."""

    metric: Literal["auc", "cmax"] = "auc"
    """An AUC is in concentration · time, and a Cmax in the concentration's unit."""
    start: NonNegative = 0
    """Of the window that it is measured in, from the first dose, in the design's time unit."""
    end: Positive | None = None
    """By default the end of the dosing interval that `start` lies in, or infinity after a single dose."""
    limit: Positive | None = None
    """The exposure that no patient should exceed."""
    limit_cutoff: OpenProbability = 0.1
    """A dose is not safe while a new patient's chance of exceeding the limit reaches this."""

    @model_validator(mode="after")
    def _window_has_a_length(self) -> "ExposureSettings":
        if self.end is not None and self.end <= self.start:
            refuse("end", f"The window must end after its start, {self.start:g}")
        return self

    @property
    def name(self) -> str:
        return "AUC" if self.metric == "auc" else "Cmax"

    def unit(self, units: Units) -> str:
        return f"{units.time}·{units.concentration}" if self.metric == "auc" else units.concentration
