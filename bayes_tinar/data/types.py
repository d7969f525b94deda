"""What a user may pass, by name. polars and Arrow objects come under the protocols."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd


class _Array(Protocol):
    def __array__(self) -> np.ndarray: ...


class _Convertible(Protocol):
    def to_pandas(self) -> pd.Series: ...


class _Arrow(Protocol):
    def __arrow_c_stream__(self) -> object: ...


TableLike = pd.DataFrame | pd.Series | _Arrow
CountsLike = Sequence[float | None] | _Array | TableLike | _Convertible
ExposureLike = CountsLike | float
GapsLike = str | tuple[float | None, float | None] | TableLike
PriorsLike = Mapping[str, object]
# What `json` reads and writes, which has no type.
Json = dict[str, Any]
HolidaysLike = str | Iterable[object] | None
