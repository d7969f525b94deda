"""One checked count series, with its inputs and its clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.arguments import MAX_LENGTH, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.frames import dates_to_index, is_dated, to_pandas
from bayes_tinar.data.values import MISSING, Place, at_position, count_values

__all__ = ["MISSING", "CountSeries", "as_counts"]


@dataclass(frozen=True, eq=False)
class CountSeries:
    """Counts at evenly spaced times, oldest first. `inputs.align` makes one; all else slices it.

    Attributes
    ----------
    values : numpy.ndarray
        The counts as contiguous int64, with `MISSING` at the gaps.
    index : pandas.Index
        A regular index of the same length.
    name : str or None
    placed : numpy.ndarray or None
        Where each of the user's rows lies, if sorting or a skipped date moved any.
    skipped : int
        For a `window`, the number of steps before it.
    inputs : mapping of DataFrame
        By keyword, a row for each step from the first. They may run past the last count.
    clock : int
        The time t of the first value: 0, or its place on a panel's calendar.
    """

    values: np.ndarray
    index: pd.Index
    name: str | None = None
    placed: np.ndarray | None = None
    skipped: int = 0
    inputs: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    clock: int = 0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def observed(self) -> np.ndarray:
        """True where the count is known."""
        return self.values != MISSING

    @property
    def end(self) -> int:
        """The length without any closing gap."""
        return len(self) - int(self.observed[::-1].argmax())

    def to_pandas(self) -> pd.Series:
        """Return a copy as a Series: int64, or Int64 with NA if there are gaps."""
        values, gaps = self.values.copy(), ~self.observed
        data = pd.arrays.IntegerArray(values, gaps) if gaps.any() else values
        return pd.Series(data, index=self.index.copy(), name=self.name, copy=False)

    def head(self, n: int) -> "CountSeries":
        """Return the first `n` values. The later inputs are then those of the steps ahead."""
        n = check_integer("n", n, 1)
        return replace(self, values=self.values[:n].copy(), index=self.index[:n], placed=None)

    def since(self, start: int) -> "CountSeries":
        """Return the values and inputs from position `start` on."""
        inputs = {name: table.iloc[start:] for name, table in self.inputs.items()}
        values, index = self.values[start:], self.index[start:]
        return replace(self, values=values, index=index, inputs=inputs, placed=None)

    def window(self, start: int, length: int) -> "CountSeries":
        """Return only the labels of `length` steps from `start`, which may pass the end."""
        index = calendar.window(self.index, start, length)
        return CountSeries(np.full(length, MISSING), index, skipped=start)

    def future_index(self, steps: int) -> pd.Index:
        """Return the `steps` labels that follow the last one."""
        return calendar.window(self.index, len(self), check_integer("steps", steps, 0, MAX_LENGTH))

    def extended(self, new: object) -> "CountSeries":
        """Return the series with newly arrived values.

        A number, list or array is appended. A Series is placed by its labels: it may repeat
        known values and fill gaps, but not disagree with a known value, and dates that it skips
        become gaps. A Series labelled 0, 1, 2, ... is the whole history if it starts with it.
        Otherwise it is appended if it is shorter than the history and those labels are not the
        series' own, and refused if not.
        """
        unlabelled = not isinstance(new, pd.Series | pd.DataFrame | CountSeries)
        new = _one_series(new.to_pandas() if isinstance(new, CountSeries) else new)
        if unlabelled and isinstance(new, pd.Series) and calendar.is_positional(new.index):
            new = new.array  # another library's column has no labels: it is an array
        if not isinstance(new, pd.Series):
            single = new is None or pd.api.types.is_scalar(new)
            values = count_values([new] if single else new)
            return self._placed(values, len(self) + np.arange(len(values)))
        values = count_values(new, _place_in(new.index))
        if not len(values):
            return self
        times = calendar.time_labels(new.index)
        if times is None or calendar.is_positional(times):
            return self._placed(values, self._unlabelled_start(values) + np.arange(len(values)))
        return self._placed(values, self._positions_of(times))

    def _unlabelled_start(self, values: np.ndarray) -> int:
        n = len(self)
        if len(values) >= n:
            both = self.observed & (values[:n] != MISSING)
            if both.any() and (values[:n] == self.values)[both].all():
                return 0
        elif not isinstance(self.index, pd.RangeIndex) or self.index.start >= len(values):
            return n
        raise InputError(
            f"The new values have no dates and do not start with the {n:,} known values, so it is "
            "unclear whether they follow the series or revise it. Pass a list or an array to "
            "append them, or label them to place them."
        )

    def _positions_of(self, times: pd.Index) -> np.ndarray:
        positions = calendar.locate(calendar.reaching(self.index, times), times)
        if (positions < 0).any():
            raise InputError(
                f"The new value for {calendar.label(times, int(np.argmax(positions < 0)))} lies "
                f"before the series' start ({calendar.label(self.index, 0)}) or between its steps."
            )
        repeated = pd.Index(positions).duplicated()
        if repeated.any():
            date = calendar.label(times, int(np.argmax(repeated)))
            raise InputError(f"The new value for {date} repeats a time step: each has one count.")
        return positions

    def _placed(self, values: np.ndarray, positions: np.ndarray) -> "CountSeries":
        length = max(len(self), int(positions.max(initial=0)) + 1)
        calendar.check_length(length)
        merged = np.full(length, MISSING, dtype=np.int64)
        merged[: len(self)] = self.values
        known, given = merged[positions], values != MISSING
        clash = given & (known != MISSING) & (known != values)
        if clash.any():
            at = int(np.argmax(clash))
            raise InputError(
                f"The new value for {calendar.label(self.index, positions[at])} is {values[at]}, "
                f"but the series has {known[at]} there. To revise a value, fit the model again."
            )
        merged[positions[given]] = values[given]
        return replace(
            self, values=merged, index=calendar.window(self.index, 0, length), placed=None
        )


def as_counts(y: object) -> CountSeries:
    """Check a list, array, Series or one-column frame as a series of counts.

    None, NaN, NA and skipped dates become gaps. Dates are put in order.

    Examples
    --------
    >>> as_counts(pd.Series([3, 0, 5], index=[2001, 2002, 2004])).values
    array([ 3,  0, -1,  5])
    """
    if isinstance(y, CountSeries):
        return y
    y = _one_series(y)
    if isinstance(y, pd.Series):
        values = count_values(y, _place_in(y.index))
        name = None if y.name is None else str(y.name)
        _refuse_copies(y.index, values)
        return on_grid(values, *calendar.make_regular(y.index), name)
    values = count_values(y)
    return on_grid(values, pd.RangeIndex(len(values)), None, None)


def _refuse_copies(index: pd.Index, values: np.ndarray) -> None:
    if index.is_unique or not is_dated(times := calendar.time_labels(index)):
        return
    again = index.duplicated()
    if pd.DataFrame({"at": index.factorize()[0], "count": values}).duplicated()[again].all():
        raise InputError(
            f"The date {calendar.label(times, int(again.argmax()))} is repeated with an identical "
            "count. Drop such duplicates, as by y[~y.index.duplicated()]."
        )


def on_grid(
    values: np.ndarray, index: pd.Index, positions: np.ndarray | None, name: str | None
) -> CountSeries:
    """Return checked values as a series, given what `make_regular` made of their labels."""
    if not len(values):
        raise InputError("The series is empty.")
    if values[0] == MISSING and values.max() == MISSING:
        raise InputError(f"All {len(values):,} values of the series are missing.")
    if positions is not None:
        given, values = values, np.full(len(index), MISSING, dtype=np.int64)
        values[positions] = given
    return CountSeries(values, index, name, positions)


def _one_series(y: object) -> object:
    if isinstance(y, np.ndarray):
        return y
    if hasattr(y, "to_series") and len(getattr(y, "dims", ())) == 1:  # xarray
        return y.to_series()
    y = to_pandas(y)
    if not isinstance(y, pd.DataFrame):
        return y
    frame = dates_to_index(y)
    if frame.shape[1] != 1:
        listed = ", ".join(map(repr, frame.columns[:6]))
        raise InputError(
            f"The table has {frame.shape[1]} columns ({listed}). Pass the one that holds the "
            "counts, with any dates as its index or in one more column."
        )
    return frame.iloc[:, 0]


def _place_in(index: pd.Index) -> Place:
    def place(position: int) -> str:
        times = None if calendar.is_positional(index) else calendar.time_labels(index)
        date = "" if times is None else f" ({calendar.label(times, position)})"
        return at_position(position) + date

    return place
