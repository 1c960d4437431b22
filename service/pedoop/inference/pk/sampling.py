"""Drawing from the PK posterior, and refusing draws that cannot be trusted."""

from typing import Any, NamedTuple

import arviz
import numpy as np
import nutpie

from pedoop.design.errors import FitFailed
from pedoop.inference.pk import guides, swapping
from pedoop.inference.pk.compiled import compiled_model
from pedoop.inference.pk.kernels import K_MEAN, KA_MEAN, SIGMA, V_MEAN
from pedoop.inference.pk.task import Draws, Problem, Structure, Task
from pedoop.inference.scales import Array


class Effort(NamedTuple):
    """One attempt's settings, and the diagnostics that it must meet."""

    tune: int
    draws: int
    """In each chain."""
    target_accept: float
    max_r_hat: float
    max_divergent: float
    """As a share of the draws."""


EFFORTS = (
    Effort(200, 500, 0.8, 1.02, 0.002),
    Effort(500, 1000, 0.95, 1.02, 0.005),
    Effort(1000, 2500, 0.99, 1.03, 0.01),
)
RUNS = (swapping.Run(250, 1250, 8), swapping.Run(250, 1250, 80))
_PILOT = swapping.Run(20, 100, 4)
_MAX_REVERSED = 0.01  # of the pilot's draws
_PROMISING = 20  # effective draws. With fewer, a longer run would not reach enough.
CHAINS = 4
MIN_EFFECTIVE = 400
_MAX_LOG = 450  # of a parameter; beyond it, a result in the design's units could overflow
_REMEDY = "Check the concentrations, their units and times, and the design's drug and priors"
_OUT_OF_RANGE = f"The PK model could not be fitted: its numbers are too large or too small. {_REMEDY}"
_MAX_DEPTH = 7  # Sound fits need 3 to 5. The limit bounds the time that a hopeless one takes.


def _model_data(problem: Problem, guide: guides.Guide) -> dict[str, Any]:
    """The values of the data in `model.build`, by name."""
    shapes, rates = problem.priors.table
    values = problem.profiles._asdict() | {
        "centre": guide.population,
        "spread": guides.spreads(problem, guide),
        "guides": guides.table(guide),
        "prior_shapes": shapes,
        "prior_rates": rates,
    }
    return values | ({"absorption": np.array(problem.priors.absorption)} if problem.oral else {})


def _chains(compiled: Any, effort: Effort, seed: int) -> tuple[Array, int]:
    """The standardised population (chains, draws, parameters), and the number of divergences."""
    # The raw trace spares copying every patient's draws, which are not needed.
    trace = nutpie.sample(
        compiled,
        chains=CHAINS,
        tune=effort.tune,
        draws=effort.draws,
        target_accept=effort.target_accept,
        maxdepth=_MAX_DEPTH,
        seed=seed,
        progress_bar=False,
        return_raw_trace=True,
    )
    draws, statistics = trace.get_arrow_trace()
    standard = np.array([chain.column("standard").to_pylist()[-effort.draws :] for chain in draws])
    return standard, sum(sum(chain.column("diverging").to_pylist()[-effort.draws :]) for chain in statistics)


def _natural(population: Array) -> Array:
    """(draws, 5) αV, λV, αk, λk and σ."""
    shapes = 1 + np.maximum(np.exp(population[:, :V_MEAN]), 1e-12)
    rates = shapes * np.exp(-population[:, V_MEAN:SIGMA])
    return np.column_stack(
        [shapes[:, 0], rates[:, 0], shapes[:, 1], rates[:, 1], np.exp(population[:, SIGMA])]
    )


def _seed(task: Task, attempt: int) -> int:
    return int(np.random.SeedSequence([task.seed, task.round, attempt]).generate_state(1)[0])


def _mixing(chains: Array) -> tuple[float, float]:
    """The largest R-hat and the smallest effective sample size, of (chains, draws, parameters)."""
    parameters = np.moveaxis(chains, 2, 0)
    return (
        float(np.max([arviz.rhat(draws) for draws in parameters])),
        float(np.min([arviz.ess(draws) for draws in parameters])),
    )


def _ambiguous(task: Task, guide: guides.Guide) -> bool:
    """Whether an oral drug's two rates may well be in the other order than the guide's."""
    pilot = swapping.chains(task.problem, guide, 2, _PILOT, _seed(task, len(EFFORTS) + len(RUNS)))
    order = guide.population[KA_MEAN] > guide.population[K_MEAN]
    return bool(np.mean((pilot[..., KA_MEAN] > pilot[..., K_MEAN]) != order) > _MAX_REVERSED)


def by_swapping(task: Task, guide: guides.Guide) -> Draws | None:
    """Draws for an oral drug from the slower sampler, or None if its chains do not mix."""
    for attempt, run in enumerate(RUNS, len(EFFORTS)):
        chains = swapping.chains(task.problem, guide, CHAINS, run, _seed(task, attempt))
        r_hat, effective = _mixing(chains)
        if r_hat <= EFFORTS[0].max_r_hat and effective >= MIN_EFFECTIVE:
            population = np.concatenate(chains)
            modes = guides.patients_given(task.problem, population.mean(axis=0), guide.modes).modes
            return Draws(_natural(population), np.exp(modes), effective, r_hat, 0, swapping=True)
        if not effective >= _PROMISING:
            break
    return None


def _by_nutpie(compiled: Any, task: Task, guide: guides.Guide) -> Draws:
    """Each failed attempt guides the next, which takes smaller steps for longer."""
    problem = task.problem
    for attempt, effort in enumerate(EFFORTS):
        data = _model_data(problem, guide)
        standard, divergences = _chains(compiled.with_data(**data), effort, _seed(task, attempt))
        population = (data["centre"] + data["spread"] * standard).reshape(-1, standard.shape[2])
        guide = guides.patients_given(problem, population.mean(axis=0), guide.modes)
        r_hat, effective = _mixing(standard)
        mixed = r_hat <= effort.max_r_hat and effective >= MIN_EFFECTIVE
        if mixed and divergences <= effort.max_divergent * len(population):
            return Draws(_natural(population), np.exp(guide.modes), effective, r_hat, divergences)
    raise FitFailed(
        f"The PK model could not be fitted reliably in {len(EFFORTS)} attempts (R-hat {r_hat:.3f}, "
        f"{divergences} divergences, {effective:.0f} effective draws). {_REMEDY}"
    )


def _attempts(compiled: Any, task: Task) -> Draws:
    """Oral data have two samplers. The one that suits them goes first, and the other if that fails."""
    guide = guides.first_guide(task.problem)
    if not task.problem.oral:
        return _by_nutpie(compiled, task, guide)
    if _ambiguous(task, guide):
        return by_swapping(task, guide) or _by_nutpie(compiled, task, guide)
    try:
        return _by_nutpie(compiled, task, guide)
    except FitFailed:
        if draws := by_swapping(task, guide):
            return draws
        raise


def prepared(structure: Structure) -> Any:
    """The compiled model for `sample`, once all else that its fits need is compiled too."""
    if structure.oral:
        swapping.prepare()
    return compiled_model(structure)


def sample(compiled: Any, task: Task) -> Draws:
    """One round of draws, or `FitFailed`."""
    try:
        draws = _attempts(compiled, task)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        # Overflow in the guide, or nutpie finding no point of finite density to start from.
        raise FitFailed(_OUT_OF_RANGE) from error
    if not all((np.abs(np.log(values)) < _MAX_LOG).all() for values in (draws.theta, draws.patients)):
        raise FitFailed(_OUT_OF_RANGE)
    return draws
