"""How every result shows itself: a few sentences over a table."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd

_MOST_ROWS = 60  # as pandas shows


class Shown(ABC):
    """Gives plain text in a terminal, and a tidy table in a notebook."""

    @abstractmethod
    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        """The sentences and the table. Any `warnings` of the result go between them."""

    def _parts(self) -> tuple[list[str], pd.DataFrame]:
        lines, table = self._shown()
        doubts = [f"Warning: {text}" for text in getattr(self, "warnings", ())]
        return lines + doubts, table.round(4)

    def __repr__(self) -> str:
        lines, table = self._parts()
        return "\n".join([*lines, table.to_string(max_rows=_MOST_ROWS)])

    def _repr_html_(self) -> str:
        lines, table = self._parts()
        return f"<p>{'<br>'.join(map(escape, lines))}</p>{table.to_html(max_rows=_MOST_ROWS)}"
