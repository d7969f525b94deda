"""What all of the plots share. Whatever differs in hue also differs in shape or lightness."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from bayes_tinar.data.errors import InputError

INK, GREY = "#1a1a1a", "#777777"
NAVY, BLUE, PALE, ORANGE = "#08406e", "#6baed6", "#d3e5f3", "#d55e00"
MARKS: tuple[dict[str, Any], ...] = (
    {"marker": "o", "color": NAVY},
    {"marker": "^", "color": ORANGE, "markerfacecolor": "white"},
)
_LONGEST_NAME = 32


def require(value: object, kind: Any, plot: str, wanted: str) -> None:
    """Refuse the wrong kind of thing before any figure is made."""
    if not isinstance(value, kind):
        raise InputError(f"{plot} takes {wanted}, not a {type(value).__name__}.")


def axes(ax: Axes | None, width: float = 6) -> Axes:
    """The user's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(width, 4), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def label_counts(axis: Axis, name: object) -> None:
    """Whole-number ticks, and the series' name as plain text."""
    text = "".join(c if c.isprintable() else " " for c in ("" if name is None else str(name)))
    if len(text) > _LONGEST_NAME:
        text = text[: _LONGEST_NAME - 1] + "…"
    axis.set_label_text(text.strip() or "count", parse_math=False, usetex=False)
    whole_ticks(axis)


class _WholeLocator(MaxNLocator):
    """Whole numbers, and fewer of them along x the more digits they have."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        room = axis.get_tick_space()
        if axis.axis_name == "x":
            digits = len(f"{abs(axis.get_view_interval()).max():,.0f}")
            room = int(room * 4 / max(digits + 1, 4))
        self.set_params(nbins=min(max(room, 2), 9))
        return super().__call__()


def whole_ticks(axis: Axis, pattern: str = "{x:,.0f}") -> None:
    """Ticks at whole numbers only."""
    axis.set_major_locator(_WholeLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(StrMethodFormatter(pattern))


def legend(ax: Axes) -> None:
    """A key above the axes, where it hides no data, in as many columns as fit."""
    labels = ax.get_legend_handles_labels()[1]
    points = ax.bbox.width * 72 / ax.figure.dpi
    columns = int(points // (36 + 4.4 * max(map(len, labels))))
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(max(columns, 1), len(labels)),
        fontsize="small",
        frameon=False,
        borderaxespad=0.2,
        borderpad=0.1,
        columnspacing=1.2,
        handlelength=1.7,
        handletextpad=0.5,
    )
    # A title that the user adds later must clear the key.
    rows = -(-len(labels) // min(max(columns, 1), len(labels)))
    ax.set_title(ax.get_title(), pad=6 + 13 * rows)
