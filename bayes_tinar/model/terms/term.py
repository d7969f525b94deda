"""What a term of lam[t] states. The rest of the package knows terms by this alone.

    lam[t] = (lam + what the recursions add) * their gain * exp(columns[t] @ effects) * scale[t]

Columns and the scale are known before the fit. A recursion has a state that past counts shape, and
`recursions.py` joins their compiled functions. One that *adds* sees the counts per unit of the
scale. One that *follows* sees the errors of the model's one-step means, and has a gain on lam or on
the innovations' size.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import Message
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Family, Parameter

Restriction = tuple[dict[str, Any], dict[str, float]]
"""The options of a nested model, and the values that give it where they are not 0."""


class PriorContext(NamedTuple):
    """What default priors may depend on: the series' moments, a term's standardised columns at
    the fitted rows, and the counts there by their time."""

    mean: float
    variance: float
    columns: Floats
    counts: Callable[[], pd.Series]


class Recursion(NamedTuple):
    """Its code in `recursions.py`, its first parameter among the term's, and its state's length. It
    may also keep a `table` for a `period`, which is not stored at each time. The entries
    `data_only` of its state are 0 in a forecast, and any entry `season` is a seasonal factor."""

    code: int
    first: int
    states: int
    table: int = 0
    period: int = 0
    data_only: tuple[int, ...] = ()
    season: int | None = None


class Setting(NamedTuple):
    """What a term may need to know of its model and its series.

    The covariate that is the `driver`; the number of regimes with a lam of their own, or 0; the
    mean of log(1 + count); the `holidays` that get an effect; and the covariates that act on phi.
    """

    driver: str | None
    own_lams: int
    centre: float
    holidays: tuple[str, ...] | None
    phi_on: tuple[str, ...] = ()


class Term:
    """The defaults leave lam[t] as it is. A term is immutable, and holds no data."""

    name: ClassVar[str]
    follows: ClassVar[bool] = False
    needs_size: ClassVar[bool] = False
    scales: ClassVar[bool] = False
    sees_effects: ClassVar[bool] = False  # whether its recursion takes them out of the counts
    penalised: ClassVar[bool] = False  # whether maximum likelihood keeps its normal priors

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        """Its own among a model's options, in their plain form."""
        return {}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        """The term that a model's checked options ask for, if any."""
        return None

    def placed(self, setting: Setting) -> Self:
        return self

    @property
    def driver(self) -> str | None:
        """Its column that picks the regime, if one does."""
        return None

    @property
    def regimes(self) -> list[int | None]:
        """The regime in which each of its effects acts, or None for all."""
        return [None] * len(self.parameters)

    @property
    def on_phi(self) -> list[bool]:
        """Whether each of its effects acts on the survival rates, and not on the arrivals."""
        return [False] * len(self.parameters)

    @property
    def exponents(self) -> list[tuple[int, int | None]]:
        """The lag and the regime of each effect whose column is log(1 + a count) - `centre`."""
        return []

    @property
    def centre(self) -> float:
        return 0.0

    def region(self, first: int, size: int) -> Any:
        """Where its exponents may lie, if they start at `first` among `size` parameters."""
        raise NotImplementedError

    def estimates(self, context: Callable[[], PriorContext]) -> Sequence[float] | None:
        """Values to start its effects from, where 0 will not do."""
        return None

    def dated_columns(self, index: pd.Index, length: int) -> Floats | None:
        """Any that depend on the dates, in the place of `columns`."""
        return None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def recursions(self) -> Sequence[Recursion]:
        return ()

    @property
    def starts(self) -> tuple[tuple[float, ...], ...]:
        """Values to start a recursion's parameters from."""
        return ()

    @property
    def shares(self) -> tuple[str, ...]:
        """Its parameters that carry past counts on. With phi they must sum to less than 1."""
        return ()

    @property
    def carriers(self) -> list[list[str]]:
        """Lists of its other parameters that must sum to less than 1."""
        return []

    @property
    def smoothers(self) -> int:
        """How many of its parameters fit the counts' autocorrelation at all lags."""
        return 0

    def arma(self, values: Floats) -> tuple[Floats, Floats] | None:
        """The AR and MA coefficients of the counts, if it makes them such a process."""
        return None

    @property
    def lags(self) -> tuple[int, ...]:
        """How far back the counts lie that it cannot do without."""
        return ()

    def priors(self, context: PriorContext) -> dict[str, Family]:
        """The default priors of its parameters, and of any other whose meaning it changes."""
        return {}

    @property
    def shrunk(self) -> bool:
        """Whether its priors hold its parameters in check, so that they need no data."""
        return False

    def columns(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        """A column on log lam for each parameter, or none."""
        return np.empty((len(time), 0))

    def scale(self, time: Ints, inputs: Mapping[str, pd.DataFrame]) -> Floats | float:
        return 1.0

    def cycle(self) -> Floats:
        """Times that cover one whole repeat of its columns."""
        return np.zeros(1)

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        """How a model with these options holds one with less of this term, if it does."""
        return None

    def inertia(self, values: Floats) -> float:
        """How many times as long the process takes to forget its start, given its parameters."""
        return 1.0

    def doubts(self, series: CountSeries) -> list[Message]:
        return []

    def unidentified(self, values: Floats, bounded: list[bool], first: int) -> dict[str, str]:
        """The parameters that drop out of the likelihood at an estimate, with the reasons. "lam"
        stands for each regime's, and `first` is the series' first count."""
        return {}


@dataclass(frozen=True)
class Input(Term):
    """A term that comes with data of its own, under the keyword `name`, in columns `labels`.

    Its columns are centred and scaled, and its scale is divided by its mean, for the fit.
    """

    labels: tuple[str, ...]

    @property
    def acting(self) -> tuple[str, ...]:
        """The labels that have an effect."""
        return self.labels

    def feeds(self, term: Term) -> bool:
        """Whether the state of a recursion depends on it."""
        return False
