"""The distributions, their step method, and all else that needs PyMC."""

from bayes_tinar.bayes.pymc import jump, numba_backend, ops, rules

# Here, so that a model which is unpickled in a new process gets them too.
ops.register()
rules.register()
numba_backend.register()
jump.register()
