"""A user's own thinning and innovation laws."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import ArrayLike

from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.laws.law import COUNT, RATE, Law, unconstrained
from bayes_tinar.model.laws.offspring import log_powers
from bayes_tinar.model.laws.probing import check_law
from bayes_tinar.model.parameters import Kind, Parameter

LogPmf = Callable[..., ArrayLike]
Bounds = Mapping[str, tuple[float | None, float | None]]

_TAKEN = re.compile(r"(phi|lam|entry|previous)\d?(_.*)?|r\d?|R|delay|driver|chain|draw|time|y")
_ORDINARY = 9.0  # on the log or logit scale; a search or a sampler also tries absurd values


@dataclass(frozen=True, eq=False)
class Given(Law):
    """The law of a `function`, which may take the count, and the shapes `by_name` or in order."""

    function: Any = None
    takes_count: bool = False
    by_name: bool = False

    def call(self, keys: Floats, owner: Ints, values: Ints) -> Floats:
        """The function's own answer."""
        count, rate, *shapes = (column[owner] for column in keys.T)
        given = [values.copy(), *[count.astype(np.int64)] * self.takes_count, rate]
        named = dict(zip((p.name for p in self.parameters), shapes, strict=True))
        with np.errstate(all="ignore"):
            found = (
                self.function(*given, **named) if self.by_name else self.function(*given, *shapes)
            )
        return np.array(found, float)

    def logpmf(self, keys: Floats, owner: Ints, values: Ints) -> Floats:
        found = self.call(keys, owner, values)
        if (bad := ~(found < 1e-6)).any():
            at, ordinary = keys[owner[bad]], np.ones(bad.sum(), bool)
            for k, domain in enumerate(self.domains):
                ordinary &= np.abs(unconstrained(at[:, RATE + k], *domain)[0]) < _ORDINARY
            if ordinary.any():
                k = int(ordinary.argmax())
                cause = (
                    f"The law {self.name!r} returns {found[bad][k]:g} at "
                    f"{'km'[self.takes_count]} = {values[bad][k]}, {self.describe(at[k])}. A log "
                    "pmf is at most 0, is never NaN, and is -inf where the count or the "
                    "parameters are impossible."
                )
                raise InputError(Message(cause.replace("returns nan", "returns NaN"), "bad_law"))
            found[bad] = -math.inf
        return found


@dataclass(frozen=True, eq=False)
class Offspring(Law):
    """The sum of a draw from `one` for each individual."""

    one: Any = None

    def logpmf(self, keys: Floats, owner: Ints, values: Ints) -> Floats:
        if not len(values):
            return np.empty(0)
        distinct, laws = np.unique(keys[:, RATE:], axis=0, return_inverse=True)
        np.maximum.at(tops := np.zeros(len(keys), np.int64), owner, values)
        single = np.column_stack([np.ones(len(distinct)), distinct])
        grid = np.indices((len(distinct), int(tops.max()) + 1))
        pmfs = np.exp(self.one.logpmf(single, *grid.reshape(2, -1))).reshape(grid.shape[1:])
        return log_powers(pmfs, laws.ravel(), keys[:, COUNT].astype(np.int64), tops)[owner, values]


def _parameter(law: str, name: object, bounds: Any) -> Parameter:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"A parameter of {law!r} needs a name such as 'theta', not {name!r}.")
    if _TAKEN.fullmatch(name):
        raise InputError(f"The name {name!r} is taken. Call that parameter of {law!r} otherwise.")
    try:
        ends = zip(bounds, (-math.inf, math.inf), strict=True)
        low, high = (far if end is None else float(end) for end, far in ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(
            f"The bounds of {name} must be a rising pair such as (0, 1) or (0, None), not "
            f"{bounds!r}."
        )
    return Parameter(name, Kind.SHAPE, (low, high))


def _given(name: str, function: object, bounds: object, first: str) -> Given:
    """`first` names the arguments before the parameters."""
    if not (isinstance(name, str) and name.strip()):
        raise InputError(f"A law's first argument is its name, such as 'lindley', not {name!r}.")
    if not isinstance(bounds, Mapping | None):
        raise InputError("parameters must give each one's bounds, as in {'theta': (0, 1)}.")
    parameters = tuple(_parameter(name, *pair) for pair in (bounds or {}).items())
    names, count = [p.name for p in parameters], len(first.split(","))
    wanted = f"The law {name!r} must be a function of ({', '.join([first, *names])})"
    if not callable(function):
        raise InputError(f"{wanted}, not a {type(function).__name__}.")
    try:
        signature = inspect.signature(function)
    except ValueError:  # that of a compiled function may be unknown
        signature = inspect.signature(lambda *_: None)
    for by_name in (True, False):
        with suppress(TypeError):
            named = dict.fromkeys(names if by_name else ())
            signature.bind(*range(count + len(names) - len(named)), **named)
            how = {"function": function, "takes_count": count == 3, "by_name": by_name}
            return Given(name, "phi" in first, parameters, **how)  # type: ignore[arg-type]
    raise InputError(f"{wanted}; it takes {signature}. List any others in parameters=.")


class OwnLaw:
    """What the two public classes share. A copy, as in another process, equals the original."""

    def __init__(self, law: Law) -> None:
        self.internal, self.name, self._token = law, law.name, uuid4()

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The bounds of each extra parameter."""
        return {p.name: p.domain for p in self.internal.parameters}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnLaw) and self._token == other._token

    def __hash__(self) -> int:
        return hash(self._token)


class Innovation(OwnLaw):
    """Your own law of the new arrivals, whose mean must be `lam`. It is checked at once.

    Parameters
    ----------
    name : str
        `load` finds the law by it.
    logpmf : callable
        log P(k), as a function of ``(k, lam)`` and then any `parameters`. All are NumPy arrays of
        one length.
    parameters : dict, optional
        The bounds of each extra parameter, such as ``{"theta": (0, 1)}``. None is an open end.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> from scipy import stats
    >>> wide = bt.Innovation("wide", lambda k, lam: stats.nbinom.logpmf(k, 2, 2 / (2 + lam)))
    >>> float(bt.INAR("binomial", wide).process(phi=0.5, lam=2).conditional_var(0).round(6))
    4.0
    """

    def __init__(self, name: str, logpmf: LogPmf, parameters: Bounds | None = None) -> None:
        check_law(law := _given(name, logpmf, parameters, "k, lam"), law.call)
        super().__init__(law)


class Thinning(OwnLaw):
    """Your own thinning operator: the law of the m survivors of i, whose mean must be `phi * i`.
    It is checked at once. Thinning 0 gives 0.

    Parameters
    ----------
    name : str
        `load` finds the law by it.
    logpmf : callable, optional
        log P(m | i), as a function of ``(m, i, phi)`` and then any `parameters`. All are NumPy
        arrays of one length, and m may be above i.
    parameters : dict, optional
        As for `Innovation`.
    offspring : callable, optional
        In the place of `logpmf`, the log pmf of what one individual leaves, as a function of
        ``(k, phi)`` and any `parameters`. The i individuals are independent.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> from scipy import stats
    >>> branching = bt.Thinning("branching", offspring=stats.poisson.logpmf)
    >>> float(bt.INAR(branching).process(phi=0.5, lam=2).conditional_var(6).round(6))
    5.0
    """

    def __init__(
        self, name: str, logpmf: LogPmf | None = None, parameters: Bounds | None = None, *,
        offspring: LogPmf | None = None,
    ) -> None:  # fmt: skip
        if (logpmf is None) == (offspring is None):
            raise InputError("A Thinning takes either its log pmf or offspring=, and not both.")
        if offspring is None:
            law = _given(name, logpmf, parameters, "m, i, phi")
            super().__init__(replace(law, bounded=check_law(law, law.call)))
        else:
            law = _given(name, offspring, parameters, "k, phi")
            bounded = check_law(law, law.call, counts=(1,))
            super().__init__(Offspring(name, True, law.parameters, bounded, one=law))
