"""A PyMC model's own log density, as a function of many points at once."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, starmap

import numpy as np

from bayes_tinar.bayes.pymc import variables
from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt, pytensor
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from bayes_tinar.bayes.pymc.scans import without_scans
from bayes_tinar.bayes.pymc.switches import ancestors, find_switches, kernels_of
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.rows import count_pairs

Point = Mapping[str, Tensor]

_BATCH_ROWS = 100_000  # keeps each temporary array of a batch under a megabyte


def _contents(x: Tensor) -> Tensor:
    """The value of a constant or of a `pm.Data`, and otherwise None."""
    shared = isinstance(x, pytensor.compile.SharedVariable)
    return x.get_value(borrow=True) if shared else getattr(x, "data", None)


def _observed_term(model: pm.Model, rv: Tensor) -> Tensor:
    """An observed `MixtureThinning`'s log-likelihood, or None for any other variable.

    Where its parameters are the same at all times, the sum runs over the distinct (previous,
    value) pairs, and its cost barely grows with the length of the series.
    """
    if not isinstance(rv.owner.op, variables.StepRV):
        return None
    value = model.rvs_to_values[rv]
    previous, *rest = model.replace_rvs_by_values(list(rv.owner.op.dist_params(rv.owner)))
    data = [x.data for x in (previous, value) if isinstance(x, pt.TensorConstant)]
    countable = len(data) == 2 and all(x.dtype.kind == "i" and x.min(initial=0) >= 0 for x in data)
    if not (countable and all(all(x.broadcastable) for x in rest)):
        return rv.owner.op.form.log_probability(value, previous, *rest).sum()
    # A gap after each pair keeps neighbouring pairs apart.
    spaced = np.stack(np.broadcast_arrays(*data, -1), axis=-1, dtype=np.int64).ravel()
    before, after, weights = count_pairs(spaced, int(spaced.max(initial=0)) + 1)
    logp = rv.owner.op.form.log_probability(after, pt.as_tensor(before), *map(_unpadded, rest))
    return (logp * weights).sum()


def _unpadded(x: Tensor) -> Tensor:
    """A parameter without the axes that PyMC adds. The graph then shows which are the same."""
    padded = x.owner and isinstance(x.owner.op, pt.elemwise.DimShuffle)
    return x.owner.inputs[0] if padded and x.owner.inputs[0].ndim == 0 else x


def _log_terms(model: pm.Model) -> list[Tensor]:
    """Those of the log density: one for each variable and potential."""
    shortcuts = {rv: _observed_term(model, rv) for rv in model.observed_RVs}
    plain = [rv for rv in model.basic_RVs + model.potentials if shortcuts.get(rv) is None]
    terms = [without_scans(term).sum() for term in model.logp(vars=plain, sum=False)]
    return terms + [term for term in shortcuts.values() if term is not None]


def without_checks(logp: Tensor) -> Tensor:
    """Turn parameter checks into -inf, so that one bad point does not spoil a whole batch."""
    rewrite = pytensor.graph.rewriting.basic.in2out(
        pm.logprob.utils.local_check_parameter_to_ninf_switch
    )
    return pytensor.graph.rewrite_graph(logp, include=(), custom_rewrite=rewrite, clone=False)


def _spans(variables: Sequence[Tensor], start: Point) -> list[tuple[slice, tuple[int, ...], str]]:
    """Each variable's place in a flat vector, its shape and its type."""
    values = [np.asarray(start[v.name]) for v in variables]
    places = starmap(slice, pairwise(accumulate((x.size for x in values), initial=0)))
    return [(at, x.shape, v.dtype) for at, x, v in zip(places, values, variables, strict=True)]


class Density:
    """The density of (z, k): all continuous values in one vector, and those of the `switches` in
    another. `others` are the remaining variables.

    With no continuous variable, z is one standard normal coordinate that the model never sees.
    """

    def __init__(
        self, model: pm.Model, listed: Sequence[Tensor] | None = None, start: Point | None = None
    ) -> None:
        with interpreted():
            self.start = dict(start or model.initial_point(0))
            terms = _log_terms(model)
            self.switches, self.doubts = find_switches(model, terms, self.start, listed)
            self._logp = without_checks(pt.add(*terms) if terms[1:] else terms[0])
        self.kernels = kernels_of([self._logp])
        self.continuous = list(model.continuous_value_vars)
        self.others = [v for v in model.discrete_value_vars if v not in self.switches]
        self.z_spans = _spans(self.continuous, self.start)
        self.k_spans = _spans(self.switches, self.start)
        self.size = self.z_spans[-1][0].stop if self.continuous else 1
        counts = (node.op.counts(node) for node in self.kernels)
        rows = sum(max(np.size(_contents(x)) for x in ancestors(pair)) for pair in counts)
        self.batch_size = int(np.clip(_BATCH_ROWS // max(rows, 1), 1, 2_000))
        self.model = model

    def fingerprint(self) -> str:
        """Changes when the model gains a variable, or any of its data change."""
        digest = hashlib.sha256(bytes(len(self.model.basic_RVs + self.model.potentials)))
        for x in ancestors([self._logp]):
            if isinstance(x, pytensor.compile.SharedVariable) and isinstance(x, Tensor):
                digest.update(x.get_value(borrow=True).tobytes())
        return digest.hexdigest()

    @cached_property
    def _batched(self) -> Callable[..., Tensor]:
        inputs = [
            pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape))
            for v in self.continuous + self.switches
        ]
        with interpreted():
            batch = dict(zip(self.continuous + self.switches, inputs, strict=True))
            return evaluator(
                inputs + self.others, pytensor.graph.vectorize_graph(self._logp, batch)
            )

    @cached_property
    def _with_gradient(self) -> Callable[..., Tensor]:
        with interpreted():
            gradient = pytensor.grad(self._logp, self.continuous, disconnected_inputs="ignore")
        flat = pt.concatenate([part.ravel() for part in gradient])
        return evaluator(self.continuous + self.switches + self.others, [self._logp, flat])

    def _split(self, z: Floats, k: Ints) -> list[Tensor]:
        """The variables' values, with any leading batch axis kept."""
        return [
            flat[..., at].reshape(flat.shape[:-1] + shape).astype(kind)
            for flat, spans in ((z, self.z_spans), (k, self.k_spans))
            for at, shape, kind in spans
        ]

    def __call__(self, z: Floats, k: Ints, point: Point) -> Floats:
        """The log density at each row of z and k, with the other variables as in `point`."""
        rest = [point[v.name] for v in self.others]
        chunks = (slice(at, at + self.batch_size) for at in range(0, len(z), self.batch_size))
        outside = np.isnan(z).any(axis=1)
        z = np.nan_to_num(z)
        logp = np.concatenate([self._batched(*self._split(z[s], k[s]), *rest) for s in chunks])
        return np.where(outside | np.isnan(logp), -np.inf, logp)

    def with_gradient(self, z: Floats, k: Ints) -> tuple[float, Floats]:
        """The log density at one point, and its gradient in z."""
        if not self.continuous:
            return float(self(z[None], k[None], self.start)[0] - z @ z / 2), -z
        value, gradient = self._with_gradient(
            *self._split(z, k), *(self.start[v.name] for v in self.others)
        )
        return float(value), gradient

    def read(self, point: Point) -> tuple[Floats, Ints]:
        z = np.concatenate([point[v.name] for v in self.continuous] or [0], axis=None, dtype=float)
        k = np.concatenate([[], *(point[v.name] for v in self.switches)], axis=None)
        return z, k.astype(np.int64)

    def write(self, z: Floats, k: Ints) -> Point:
        """The variables' values by name, with any leading batch axis kept."""
        names = (v.name for v in self.continuous + self.switches)
        return dict(zip(names, self._split(z, k), strict=True))
