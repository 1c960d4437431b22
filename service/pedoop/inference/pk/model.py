"""The PK hierarchy as a PyMC model, compiled once for each `ModelVariant`. Priors and scales are data."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from pedoop.inference.pk.cache import fingerprint
from pedoop.inference.pk.kernels import KA_MEAN, KA_SPREAD, SIGMA, V_MEAN, log_density
from pedoop.inference.pk.task import ModelVariant
from pedoop.inference.scales import Array


class PatientsDensity(Op):
    """`kernels.log_density` as a node of the graph. Its outputs are the density and its gradients."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        given = [pt.as_tensor_variable(item) for item in inputs]
        return Apply(self, given, [pt.dscalar(), given[0].type(), given[1].type()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        for output, value in zip(outputs, log_density(*inputs), strict=True):
            output[0] = np.asarray(value)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position < 2, False, False] for position in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        gradients = [cotangents[0] * gradient for gradient in outputs[1:]]
        return gradients + [DisconnectedType()() for _ in inputs[2:]]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


@register_funcify_and_cache_key(PatientsDensity)
def _for_numba(op: PatientsDensity, **kwargs: Any) -> tuple[Any, str]:
    """The key lets PyTensor keep the compiled graph on disk until the kernel may have changed."""

    @numba_njit
    def density(
        population: Array, scores: Array, starts: Array, events: Array, samples: Array, normals: Array
    ) -> tuple[Array, Array, Array]:
        value, by_population, by_scores = log_density(population, scores, starts, events, samples, normals)
        return np.array(value), by_population, by_scores

    return density, fingerprint()


def build(variant: ModelVariant) -> pm.Model:
    """The population is sampled as `centre + spread · standard`, in the order of `kernels.V_SHAPE` and on."""
    size, width = (7, 3) if variant.oral else (5, 2)
    with pm.Model(check_bounds=False) as model:
        centre, spread = pm.Data("centre", np.zeros(size)), pm.Data("spread", np.ones(size))
        population = centre + spread * pm.Flat("standard", shape=size)
        scores = pm.Flat("scores", shape=variant.capacity * width)

        # Each gamma prior gains the Jacobian of the logarithm.
        shapes = 1 + pt.exp(population[:V_MEAN])
        log_rates = pt.log(shapes) - population[V_MEAN:SIGMA]
        logs = pt.concatenate([population[:V_MEAN], log_rates, population[SIGMA:KA_MEAN]])
        gammas = pm.Gamma.dist(pm.Data("prior_shapes", np.ones(5)), pm.Data("prior_rates", np.ones(5)))
        pm.Potential("priors", (pm.logp(gammas, pt.exp(logs)) + logs).sum())
        if variant.oral:
            prior, log_omega = pm.Data("absorption", np.ones(3)), population[KA_SPREAD]
            pm.Potential("m", pm.logp(pm.Normal.dist(prior[0], pt.sqrt(prior[1])), population[KA_MEAN]))
            pm.Potential("omega", pm.logp(pm.HalfNormal.dist(prior[2]), pt.exp(log_omega)) + log_omega)

        starts = pm.Data("starts", np.zeros(1, dtype=np.int64))
        tables = (pm.Data(name, np.zeros((0, 0))) for name in ("events", "samples", "normals"))
        pm.Potential("patients", PatientsDensity()(population, scores, starts, *tables)[0])
    return model
