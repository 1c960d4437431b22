"""How the loops of the integrals and of the simulator's sampler are compiled.

numba's disk cache notices a change only in the file of the function that it keeps. So a compiled function
calls no other file's, and a change to these options takes effect once the cache is deleted.
"""

from functools import partial

from numba import njit

_options = partial(njit, error_model="numpy", no_cfunc_wrapper=True)

compiled = _options(cache=True, nogil=True)
"""For a function that Python calls."""
inlined = _options(forceinline=True, no_cpython_wrapper=True)
"""For a function that only compiled ones call."""
inlined_in_place = _options(forceinline=True, no_cpython_wrapper=True, _nrt=False)
"""The same, for one that makes no array. numba then counts no references to the arrays that it is given,
which can cost more than the arithmetic."""
