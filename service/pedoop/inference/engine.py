"""Fitting the PK/PD model to a trial: the one entry point of live inference."""

import threading
from collections.abc import Hashable, Sequence
from copy import copy
from functools import reduce
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from pedoop.common.base import MAX_PATIENTS
from pedoop.common.errors import FitFailed
from pedoop.design.estimates import Diagnostics, Fit, PatientPk, PkSummary
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patients.dosing import as_dosed
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.inference import notices
from pedoop.inference.comparison import close_calls
from pedoop.inference.exposure.summary import estimates
from pedoop.inference.exposure.toxicity import toxicity
from pedoop.inference.importance_priors import better_priors, log_ratio
from pedoop.inference.intercept import efficiency
from pedoop.inference.misfit.notices import Contradiction
from pedoop.inference.pk.pool import Pool
from pedoop.inference.pk.prior import prior_draws
from pedoop.inference.pk.profiles import profiles_of
from pedoop.inference.pk.task import Draws, ModelVariant, PkPriors, Problem, Task, TaskKey
from pedoop.inference.posterior import Posterior
from pedoop.inference.scales import PkDraws, Scales

_CACHE_BYTES = 24_000_000  # about 300 rounds of draws
_CACHED_CONTRADICTIONS = 300
_MAX_ROUNDS, _MAX_REDRAWS = 4, 12
_ENOUGH_KEPT = 0.15
_ENOUGH_EFFECTIVE, _MIN_EFFECTIVE = 400, 100


class Weighted(NamedTuple):
    """Draws, the task that gave them, and the posterior that they lead to."""

    task: Task
    draws: Draws
    posterior: Posterior

    @classmethod
    def of(
        cls,
        design: Design,
        evidence: Evidence,
        efficacy: bool,
        priors: PkPriors,
        task: Task,
        draws: Draws,
    ) -> "Weighted":
        log_weights = log_ratio(priors, task.problem.priors, draws.theta)
        return cls(task, draws, Posterior(design, evidence, draws.theta, efficacy, log_weights=log_weights))

    @property
    def kept(self) -> float:
        """The share of the draws that is still effective once they are weighted."""
        return efficiency(self.posterior.log_weights)

    @property
    def effective(self) -> float:
        return self.draws.effective * self.kept


class Engine:
    """Thread-safe. `timeout` is the seconds that one round of sampling may take, its wait included."""

    def __init__(self, workers: int = 1, queue: int = 8, timeout: float = 600) -> None:
        self._pool = Pool(workers, queue, timeout)
        self._cached_draws: LRUCache[TaskKey, Draws] = LRUCache(_CACHE_BYTES, lambda draws: draws.bytes)
        self._contradictions: LRUCache[Hashable, Contradiction] = LRUCache(_CACHED_CONTRADICTIONS)
        self._lock, self._either_order = threading.Lock(), False
        self._warming = threading.Thread(target=self._warm, name="integrals", daemon=True)

    def in_either_order(self) -> "Engine":
        """The same workers, for fits that leave the order of an oral drug's two rates to the priors alone."""
        engine = copy(self)
        engine._either_order = True
        return engine

    def start(self) -> None:
        """Start the workers and compile the bolus model, in the background."""
        self._pool.start()
        with self._lock:
            if self._warming.ident is None:
                self._warming.start()

    def _warm(self) -> None:
        """So that no request compiles the integrals, perhaps with a trial locked."""
        design, measured = Design(doses=(1, 2)), Evidence(2, (Observation(0, 1, False, exposure=1.0),))
        self.fit(design, (), efficacy=True)
        toxicity(design, measured).interval()
        estimates(design, measured)

    def close(self) -> None:
        """End the workers. Fits that are waiting for one raise `Busy`."""
        self._pool.close()

    @property
    def ready(self) -> bool:
        """Whether a worker is alive with the bolus model compiled."""
        return self._pool.ready and not self._warming.is_alive()

    @property
    def pending(self) -> int:
        """Fits that are sampling, or waiting for a worker."""
        return self._pool.pending

    @property
    def worker_pids(self) -> list[int]:
        return self._pool.pids

    def prepare(self, design: Design, patients: int = 0) -> None:
        """Compile in the background what the design's phase I will need, or a fit of this many patients."""
        for count in (1, min(max(design.escalation.max_patients, patients), MAX_PATIENTS)):
            self._pool.prepare(ModelVariant.for_patients(count, design.route == "oral"))

    def fit(
        self, design: Design, patients: Sequence[PatientFacts], *, efficacy: bool, seed: int | None = None
    ) -> Fit:
        """The posterior given `patients`; their responses count only with `efficacy`.

        The seed derives from the PK data on the model's scale, so the same data give the same fit.
        """
        patients = [as_dosed(design, patient) for patient in patients]
        evidence = Evidence.of(design, patients)
        sampled, task = self._task(design, patients, seed)
        fitted = _in_design_units(design, sampled, self._round(task))
        contradiction = self._contradiction(design, sampled, task)
        sound = contradiction.undistorted(len(sampled))
        sample = self._all_rounds(design, evidence, task, efficacy)
        _, draws, posterior = sample
        strained = sampled and sample.task.problem.priors != task.problem.priors
        return Fit(
            doses=posterior.doses(),
            phi=posterior.phi(),
            pk=PkSummary(sigma_mean=posterior.weights @ draws.population[:, 4], patients=fitted),
            warnings=(
                *contradiction.notices(design, sampled, fitted),
                *notices.about_drug(design, [sampled[i] for i in sound], [fitted[i] for i in sound]),
                *([notices.STRAINED] if strained else []),
                *close_calls(design, posterior.comparisons),
                *notices.about_samples(patients),
            ),
            diagnostics=Diagnostics(
                sampler="metropolis" if draws.metropolis else "nutpie" if sampled else "prior",
                draws=len(draws.population),
                r_hat=draws.r_hat,
                divergences=draws.divergences,
                effective_draws=sample.effective,
                monte_carlo_error=max(comparison.errors.max() for comparison in posterior.comparisons),
                samples_used=len(task.problem.profiles.samples),
                seed=task.seed,
            ),
        )

    def draws(self, design: Design, patients: Sequence[PatientFacts]) -> PkDraws:
        """One round of the PK draws that `patients` give, on which to work out toxicity for any outcomes."""
        _, task = self._task(design, patients, None)
        used, draws, _ = self._first_round(design, Evidence.of(design, patients), task, efficacy=False)
        return PkDraws(draws.theta, log_ratio(task.problem.priors, used.problem.priors, draws.theta))

    def weighted(self, design: Design, patients: Sequence[PatientFacts], *, efficacy: bool) -> Weighted:
        """What `fit` summarises."""
        return self._all_rounds(
            design, Evidence.of(design, patients), self._task(design, patients, None)[1], efficacy
        )

    def _task(
        self, design: Design, patients: Sequence[PatientFacts], seed: int | None
    ) -> tuple[tuple[PatientFacts, ...], Task]:
        sampled, profiles = profiles_of(design, patients)
        problem = Problem(profiles, PkPriors.of(design))
        return sampled, Task(problem, problem.seed if seed is None else seed, 0, self._either_order)

    def _round(self, task: Task) -> Draws:
        """One round of draws, from the cache if it is there."""
        with self._lock:
            draws = self._cached_draws.get(task.key)
        if draws is None:
            draws = self._pool.run(task) if task.problem.profiles.patients else prior_draws(task)
            with self._lock:
                self._cached_draws[task.key] = draws
        return draws

    def _contradiction(self, design: Design, sampled: Sequence[PatientFacts], task: Task) -> Contradiction:
        """Kept like the draws, so that a new outcome does not repeat the search."""
        key = (task.key, design.units, design.drug)
        with self._lock:
            found = self._contradictions.get(key)
        if found is None:
            draws = self._round(task)
            sigma = float(draws.population[:, 4].mean())
            found = Contradiction.of(design, sampled, task.problem, np.log(draws.patients), sigma)
            with self._lock:
                self._contradictions[key] = found
        return found

    def _first_round(self, design: Design, evidence: Evidence, task: Task, efficacy: bool) -> Weighted:
        """One round of draws, drawn again under other priors while few of them are effective."""
        stated, best = task.problem.priors, None
        for _ in range(_MAX_REDRAWS):
            sample = Weighted.of(design, evidence, efficacy, stated, task, self._round(task))
            best = sample if best is None or sample.effective > best.effective else best
            if sample.kept >= _ENOUGH_KEPT:
                return sample
            priors = better_priors(
                stated, task.problem.priors, sample.draws.theta, sample.posterior.log_weights
            )
            task = task._replace(problem=Problem(task.problem.profiles, priors))
        return best or sample

    def _all_rounds(self, design: Design, evidence: Evidence, task: Task, efficacy: bool) -> Weighted:
        """With further rounds if it is a close call, or if few draws are effective."""
        sample = self._first_round(design, evidence, task, efficacy)
        if sample.effective < _ENOUGH_EFFECTIVE or any(
            item.close.any() for item in sample.posterior.comparisons
        ):
            further = (self._round(sample.task._replace(round=number)) for number in range(1, _MAX_ROUNDS))
            draws = reduce(Draws.plus, further, sample.draws)
            sample = Weighted.of(design, evidence, efficacy, task.problem.priors, sample.task, draws)
        if not sample.effective >= _MIN_EFFECTIVE:
            raise FitFailed(
                f"The outcomes leave only {sample.effective:.0f} effective PK draws, too few to rely on. "
                "They conflict with the concentrations or the priors: check the design's drug and priors"
            )
        return sample


def _in_design_units(design: Design, patients: Sequence[PatientFacts], draws: Draws) -> tuple[PatientPk, ...]:
    scales, oral = Scales.of(design), design.route == "oral"
    return tuple(
        PatientPk(
            patient=patient.id,
            volume=volume * scales.volume,
            elimination_rate=k / scales.time,
            absorption_rate=ka / scales.time if oral else None,
        )
        for patient, (volume, k, ka) in zip(patients, draws.patients.tolist(), strict=True)
    )
