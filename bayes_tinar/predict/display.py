"""How every result shows itself: a few sentences over a table."""

import re
from abc import ABC, abstractmethod
from html import escape

import pandas as pd

_MOST_ROWS = 60  # as pandas shows
_NAMED = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
}
_LATEX = (
    {ord(c): rf"\{c}" for c in "&%$#_{}"}
    | {ord(c): rf"\text{n}{{}}" for c, n in _NAMED.items()}
    | {ord("["): "{[}"}
)


class Shown(ABC):
    """Gives plain text in a terminal, and a tidy table in a notebook."""

    @abstractmethod
    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        """The sentences and the table. Any `warnings` of the result go between them."""

    def _parts(self) -> tuple[list[str], pd.DataFrame]:
        lines, table = self._shown()
        doubts = [f"Warning: {text}" for text in getattr(self, "warnings", ())]
        return lines + doubts, table.round(4)

    def _cells(self) -> list[list[str]]:
        table = self._parts()[1]
        names = [name or "" for name in table.index.names]
        keys = table.index if len(names) > 1 else zip(table.index)
        cells = table.astype(object).itertuples(index=False)
        rows = [[*names, *table.columns], *([*a, *b] for a, b in zip(keys, cells, strict=True))]
        return [
            ["" if pd.isna(cell) is True else " ".join(str(cell).split()) for cell in row]
            for row in rows
        ]

    def to_markdown(self) -> str:
        """The result's table in Markdown, with all text escaped."""
        head, *rows = (
            [re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", cell) for cell in row] for row in self._cells()
        )
        rule = ["---", *["---:"] * (len(head) - 1)]
        return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))

    def to_latex(self) -> str:
        """The result's table as a LaTeX `tabular`, with all text escaped. It needs no package."""
        cells = self._cells()
        head, *rows = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in cells)
        begin = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
        return "\n".join([begin, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}"])

    def __repr__(self) -> str:
        lines, table = self._parts()
        return "\n".join([*lines, table.to_string(max_rows=_MOST_ROWS)])

    def _repr_html_(self) -> str:
        lines, table = self._parts()
        return f"<p>{'<br>'.join(map(escape, lines))}</p>{table.to_html(max_rows=_MOST_ROWS)}"
