"""The check of a user's law, at a spread of its parameters."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.laws.law import COUNT, RATE, Law, constrained

Call = Callable[[Floats, Ints, Ints], Floats]
_LAMS, _PHIS, _SHAPES = (2.5, 0.3, 20.0), (0.4, 0.05, 0.9), (0.2, -1.2, 1.5)
_TOLERANCE = 1e-6
_LONGEST = 2**17


def _probes(law: Law, counts: Sequence[int]) -> Floats:
    """Keys in which each shape moves in turn, and then all together."""
    size, (middle, *ends) = len(law.parameters), _SHAPES
    moves = np.vstack([np.zeros(size), np.eye(size), np.ones(size)])
    z = np.unique(np.vstack([middle + (end - middle) * moves for end in ends]), axis=0)
    for k, domain in enumerate(law.domains[1:]):
        z[:, k] = constrained(z[:, k], *domain)
    every = product(
        counts if law.thins else (1,), _PHIS if law.thins else _LAMS, z if size else [()]
    )
    return np.array([(count, rate, *shapes) for count, rate, shapes in every])


def _refusal(law: Law, what: str) -> InputError:
    return InputError(Message(f"The law {law.name!r} {what}", "bad_law"))


def _check_vectorised(law: Law, call: Call, keys: Floats) -> None:
    owner, values = np.indices((len(keys), 3)).reshape(2, -1)
    advice = "Its arguments are arrays, so use NumPy or SciPy, and numpy.where in the place of if."
    try:
        together = call(keys, owner, values)
    except Exception as error:
        with suppress(Exception):  # if this fails too, the fault is another, and the user's to see
            call(keys, np.int64(0), np.int64(1))  # type: ignore[arg-type]
            error = _refusal(law, f"is not vectorised: on arrays it raises {error!r}. {advice}")
        raise error
    if together.shape != values.shape:
        shapes = f"for {len(values)} counts it returns the shape {together.shape}"
        raise _refusal(law, f"is not vectorised: {shapes}. {advice}")
    for k in (1, len(values) // 2, len(values) - 1):
        alone = call(keys, owner[[k]], values[[k]])
        if not np.allclose(alone, together[k], equal_nan=True):
            where = f"at the count {values[k]}, {law.describe(keys[owner[k]])}"
            raise _refusal(law, f"is not vectorised: {where}, it depends on the others. {advice}")


def check_law(law: Law, call: Call, counts: Sequence[int] = (7, 1, 2, 40)) -> bool:
    """Refuse a law that does not sum to 1 or has the wrong mean. Parameters at which every count
    is impossible are passed over. Returns whether it is bounded by the count."""
    _check_vectorised(law, call, keys := _probes(law, counts))
    sums, last = np.zeros((2, 3, len(keys)))  # the mass, the mean, and the mass above the count
    going, low, high = np.arange(len(keys)), 0, 128
    while len(going) and low < _LONGEST:
        owner, values = np.indices((len(going), high - low)) + np.array([0, low])[:, None, None]
        pmf = np.exp(law.logpmf(keys[going], owner.ravel(), values.ravel())).reshape(owner.shape)
        last[:, going] = [(pmf * x).sum(axis=1) for x in (1, values, values > keys[going, :1])]
        sums[:, going] += last[:, going]
        going, low, high = going[(pmf * values)[:, -32:].sum(axis=1) * high > 1e-9], high, 2 * high
    # A heavy tail is not summed to its end.
    slack = _TOLERANCE + 10 * last * np.isin(np.arange(len(keys)), going)
    for key, (mass, mean, _), allowed in zip(keys, sums.T, slack.T, strict=True):
        wanted = key[COUNT] * key[RATE]
        if not abs(mass - 1) <= allowed[0] and (mass or not sums.any()):
            raise _refusal(law, f"sums to {mass:.7g}, not 1, at {law.describe(key)}.")
        if mass and not abs(mean - wanted) <= allowed[1] * max(wanted, 1):
            rule = "phi * i" if law.thins else "lam"
            raise _refusal(
                law, f"has the mean {mean:.7g}, not {rule} = {wanted:g}, at {law.describe(key)}."
            )
    return law.thins and not sums[2].any()
