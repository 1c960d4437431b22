"""Simulated trials that follow the PK model, and trials that depart from it in one known way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import log

import numpy as np
from scipy.integrate import odeint

from pedoop.design.patients.patient import Administration, Patient
from pedoop.design.trial import Design
from pedoop.inference.misfit.notices import Contradiction
from pedoop.inference.pk import laplace
from pedoop.inference.pk.kernels import SIGMA
from pedoop.inference.pk.profiles import profiles_of
from pedoop.inference.pk.task import PkPriors, Problem
from tests.inference.trials import concentration

DOSES = (10, 20, 40, 80, 160)
ROUTES = ("bolus", "infusion", "oral")
RICH = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 72)
SPARSE = (1, 6, 48)
TWO_VISITS = (1, 2, 4, 8, 23.8, 335.9, 337, 338, 340, 344, 359.8)
TROUGHS = (23.8, 167.8, 335.8, 503.8)
WASH_OUT = (*TWO_VISITS, 408, 504, 672)
VOLUME, ABSORPTION_HALF_LIFE, INFUSION = 10, 0.5, 2


def linear(given, times, volume, k, ka):
    return np.array([concentration(given, time, volume, k, ka) for time in times])


def two_compartments(given, times, volume, k, ka):
    """A first phase 8 times as fast as the second, and 4 times as high."""
    return linear(given, times, volume / 0.8, 8 * k, ka) + linear(given, times, volume / 0.2, k, ka)


def absorption_lag(given, times, volume, k, ka):
    """Of 0.4 h."""
    return linear(given, np.array(times) - 0.4, volume, k, ka)


def _by_rate(rate):
    """The curve of a drug whose elimination rate is k · rate(time, concentration)."""

    def curve(given, times, volume, k, ka):
        def change(state, time, flow):
            gut, level = state
            absorbed = (ka or 0) * gut
            return -absorbed, (absorbed + flow) / volume - k * rate(time, level) * level

        ends = [item.time + (item.duration or 0) for item in given]
        moments, state, levels = sorted({*times, *ends, *(item.time for item in given)}), np.zeros(2), {}
        for start, end in pairwise(moments):
            amount = sum(item.amount for item in given if item.time == start and not item.duration)
            flow = sum(a.amount / a.duration for a, e in zip(given, ends, strict=True) if a.time <= start < e)
            state = state + ((amount, 0) if ka else (0, amount / volume))
            state = odeint(change, state, (start, end), (flow,), atol=1e-12)[-1]
            levels[end] = state[1]
        return np.array([levels[time] for time in times])

    return curve


saturable = _by_rate(lambda time, level: 2 / (1 + level))
"""Half saturated at 1 mg/L, the peak of the lowest dose."""
clearance_doubles = _by_rate(lambda time, level: 2 - np.exp(-time / 100))
clearance_halves = _by_rate(lambda time, level: (1 + np.exp(-time / 100)) / 2)


@dataclass(frozen=True)
class Scenario:
    route: str = "bolus"
    size: int = 6
    times: tuple[float, ...] = RICH
    sigma: float = 0.2
    half_life: float = 6
    """In hours, as the design describes it."""
    days: int = 1
    """Of daily dosing."""
    days_recorded: int | None = None
    """Where the dosing log of the `affected` patients stops."""
    affected: int | None = None
    """How many patients, from the first; by default all."""
    limit: float = 1e-3
    curve: Callable = linear
    from_priors: bool = False
    """Whether the population is drawn from the priors. Otherwise patients vary by 25% about the drug."""

    but = replace

    @property
    def design(self):
        drug = {"route": self.route, "volume": VOLUME, "half_life": self.half_life}
        absorption = {"absorption_half_life": ABSORPTION_HALF_LIFE} if self.route == "oral" else {}
        return Design(doses=DOSES, drug=drug | absorption)

    def _parameters(self, rng):
        described = np.array([VOLUME, log(2) / self.half_life, log(2) / ABSORPTION_HALF_LIFE])
        if not self.from_priors:
            return described * rng.lognormal(0, 0.25, (self.size, 3))
        shapes, rates = 1 + rng.gamma([4, 3]), rng.exponential(size=2)
        gammas = rng.gamma(shapes, 1 / rates, (self.size, 2)) / [5, 4]
        return described * np.column_stack(
            [gammas, rng.lognormal(rng.normal(), abs(rng.normal()), self.size)]
        )

    def patients(self, rng):
        patients, duration = [], INFUSION if self.route == "infusion" else None
        for number, (volume, k, ka) in enumerate(self._parameters(rng)):
            dose = DOSES[number // 3 % len(DOSES)]
            given = [
                Administration(time=24 * day, amount=dose, duration=duration) for day in range(self.days)
            ]
            with np.errstate(under="ignore"):
                curve = self.curve(given, self.times, volume, k, ka if self.route == "oral" else None)
            values = curve * rng.lognormal(0, self.sigma, len(curve))
            samples = [
                {"time": time} | ({"value": value} if value >= self.limit else {"below": self.limit})
                for time, value in zip(self.times, values.tolist(), strict=True)
            ]
            recorded = given[: self.days_recorded] if number < (self.affected or self.size) else given
            patients.append(
                Patient(
                    id=f"P{number}", dose=dose, dlt=False, administrations=recorded, concentrations=samples
                )
            )
        return patients


def from_the_model(rng, route):
    """Any size, schedule, sampling, noise and limit. In half of them, the drug is drawn from the priors."""
    times, days = [(RICH, 1), (SPARSE, 1), (TWO_VISITS, 15), (TROUGHS, 21), (WASH_OUT, 15), (WASH_OUT, 7)][
        rng.integers(6)
    ]
    return Scenario(
        route,
        size=int(rng.choice([3, 6, 12, 30])),
        times=times,
        sigma=float(rng.choice([0.1, 0.3, 0.6, 1])),
        half_life=float(rng.choice([6, 24, 100])),
        days=days,
        limit=float(rng.choice([1e-9, 0.01, 0.2])),
        from_priors=bool(rng.integers(2)),
    )


def quick_fit(design, patients):
    """What `Contradiction.of` is given, with the sampler's own first approximation in place of its draws."""
    sampled, profiles = profiles_of(design, patients)
    problem = Problem(profiles, PkPriors.of(design))
    fit = laplace.approximate(problem)
    return design, sampled, problem, fit.modes, float(np.exp(fit.population[SIGMA]))


def contradiction(scenario, rng):
    return Contradiction.of(*quick_fit(scenario.design, scenario.patients(rng)))


_UNRECORDED = Scenario(size=3, times=TWO_VISITS, days=15, days_recorded=1)
_DAILY = Scenario(times=TWO_VISITS, days=15)
MISSING_DOSES = {
    "Only the first dose is on record": _UNRECORDED,
    "The log stops at day 7": _UNRECORDED.but(days_recorded=7),
    "It stops for 1 patient of 6": _UNRECORDED.but(days_recorded=7, size=6, affected=1),
    "Only troughs are sampled": _UNRECORDED.but(times=TROUGHS, days=21),
    "Only day 15 is sampled": _UNRECORDED.but(times=TWO_VISITS[5:], days_recorded=7),
    "The assay is noisy, with σ of 0.5": _UNRECORDED.but(sigma=0.5),
    "The drug has two compartments": _UNRECORDED.but(curve=two_compartments),
}
MISFITS = {
    "Two compartments": (Scenario(curve=two_compartments), "two_phases"),
    "Two compartments, with a wash-out": (_DAILY.but(curve=two_compartments, times=WASH_OUT), "two_phases"),
    "A lag in absorption": (Scenario("oral", curve=absorption_lag), "late_absorption"),
    "Saturable elimination": (Scenario(curve=saturable), "steepening"),
    "Clearance doubles by day 15": (_DAILY.but(curve=clearance_doubles), "falling"),
    "Clearance halves by day 15": (_DAILY.but(curve=clearance_halves), "rising"),
}


def routes_of(scenario):
    return ("oral",) if scenario.curve is absorption_lag else ROUTES
