"""A model read from disk has no PyMC to choose where its chains start."""

import numpy as np
import pytest

from pedoop.inference.pk.task import ModelVariant


@pytest.mark.parametrize("oral", [False, True])
def test_a_chain_starts_where_pymc_would_start_it(oral):
    # Imported here, so that only the worker that runs this test spends the seconds.
    from pymc.initial_point import make_initial_point_fn

    from pedoop.inference.pk.compiled import starting_point
    from pedoop.inference.pk.model import build

    model = build(ModelVariant(oral, 32))
    by_pymc = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs))
    for seed in (0, 2**64 - 1):
        values = list(by_pymc(seed).values())
        assert np.array_equal(starting_point([value.shape for value in values], seed), np.concatenate(values))
