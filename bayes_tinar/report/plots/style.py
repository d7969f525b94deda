"""What all of the plots share. Whatever differs in hue also differs in shape or lightness."""

from types import UnionType
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats

INK, GREY = "#1a1a1a", "#777777"
NAVY, BLUE, PALE, ORANGE = "#08406e", "#6baed6", "#d3e5f3", "#d55e00"
GREEN = "#009e73"
MARKS: tuple[dict[str, Any], ...] = (
    {"marker": "o", "color": NAVY},
    {"marker": "^", "color": ORANGE, "markerfacecolor": "white"},
)
_LONGEST_NAME = 32  # a longer label would not fit along a small panel's axis
_PEAK = 50  # a peak this many times the median flattens the rest of a linear plot


def require(value: object, kind: type | UnionType, plot: str, wanted: str) -> None:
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


def count_scale(ax: Axes, name: object, counts: Floats) -> None:
    """Make y the counts: on a log scale, where a few peaks would flatten all the rest."""
    label_counts(ax.yaxis, name)
    if np.nanmax(counts) > _PEAK * max(np.nanmedian(counts), 4):
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.set_ylim(-0.3, 1.3 * np.nanmax(counts))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        ax.yaxis.label.set_text(f"{ax.get_ylabel()}\n(log scale)")
    ax.margins(x=0.01)


def legend(ax: Axes) -> None:
    """A key in as many columns as fit, in room made for it above the data. Call it last."""
    labels = ax.get_legend_handles_labels()[1]
    if not labels:
        return
    width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    columns = int(np.clip(width // (28 + 4.2 * max(map(len, labels))), 1, len(labels)))
    share = min((8 + 12 * -(-len(labels) // columns)) / height, 0.5)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(top=scale.inverted().transform(np.array([low + (high - low) / (1 - share)]))[0])
    key = ax.legend(
        loc="upper left",
        ncols=columns,
        fontsize="small",
        edgecolor="none",
        framealpha=1,
        borderaxespad=0.3,
        borderpad=0.15,
        labelspacing=0.3,
        columnspacing=1,
        handlelength=1.6,
        handletextpad=0.4,
    )
    key.set_in_layout(False)
