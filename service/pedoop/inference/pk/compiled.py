"""The PK model as nutpie samples it, read from disk if it was ever compiled.

nutpie wraps the log density in two C callbacks, whose numba cache key differs in every process. Their machine
code is therefore kept here, by numba's own serialisation. Reading it needs no graph, and so no PyMC.
"""

import dataclasses
import os
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import nutpie
from numba.core.registry import cpu_target

from pedoop.design.canonical import digest
from pedoop.inference.pk import cache
from pedoop.inference.pk.task import ModelVariant
from pedoop.inference.scales import Array

_CALLBACKS = ("compiled_logp_func", "compiled_expand_func")
_GRAPHS = ("logp_func", "expand_func", "initial_point_func")


class _Callback(NamedTuple):
    """What nutpie uses of a numba `cfunc`, and the library that holds its code."""

    address: int
    library: Any


def starting_point(shapes: list[Any], seed: int) -> Array:
    """A chain's first point, uniform on (−1, 1). It equals PyMC's own for the same seed."""
    streams = np.random.default_rng(seed).spawn(len(shapes))[::-1]  # PyMC seeds its last variable first
    return np.concatenate([rng.uniform(-1, 1, shape) for rng, shape in zip(streams, shapes, strict=True)])


def _compile(variant: ModelVariant, name: str) -> Any:
    from pedoop.inference.pk.model import build  # imports PyMC

    model = nutpie.compile_pymc_model(build(variant), freeze_model=False)
    callbacks = {field: getattr(model, field) for field in _CALLBACKS}
    # An address compiled into the code would mean nothing to another process.
    if not any(callback._library.has_dynamic_globals for callback in callbacks.values()):
        code = {
            field: (callback.native_name, callback._library.serialize_using_object_code())
            for field, callback in callbacks.items()
        }
        # `dims` is of a PyMC class, which unpickling would import.
        rest = dataclasses.replace(model, dims=dict(model.dims), **dict.fromkeys(_CALLBACKS + _GRAPHS))
        cache.write(name, (rest, code))
    return model


def _loaded(symbol: str, code: Any) -> _Callback:
    context = cpu_target.target_context
    context.refresh()  # links numba's runtime, which the code calls
    library = context.codegen().unserialize_library(code)
    return _Callback(library.get_pointer_to_function(symbol), library)


def compiled_model(variant: ModelVariant) -> Any:
    """It must be given its data, by `with_data`, before it is sampled."""
    flags = digest(os.environ.get("PYTENSOR_FLAGS", ""))[:8]
    name = f"model-{'oral' if variant.oral else 'intravenous'}-{variant.capacity}-{flags}"
    if kept := cache.read(name):
        model, code = kept
        model = dataclasses.replace(model, **{field: _loaded(*code[field]) for field in _CALLBACKS})
    else:
        model = _compile(variant, name)
    return dataclasses.replace(model, initial_point_func=partial(starting_point, list(model.shapes.values())))
