"""The options that several commands share."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

MODELS = (
    "binb", "setinar", "nbtinar", "rctinar", "inar", "bar", "setbar", "ingarch", "setpar", "auto"
)  # fmt: skip
READING = "column date dayfirst decimal repeated skip sheet encoding"
READING += " where missing blank weeks cumulative events absent as_of"
HORIZON = 12  # a year of months
PATH = click.Path(path_type=Path)


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds several options, in order."""

    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise ValueError(f"{text!r} is not a list of names parted by commas.")
    return names


def _thresholds(text: str) -> int | range:
    found = re.fullmatch(r"([0-9]{1,9})(?:(?::|-|\.\.)([0-9]{1,9}))?", text.strip())
    if not found or (found[2] and int(found[2]) < int(found[1])):
        raise ValueError(f"{text!r} is not a count such as 4, or a rising range such as 3:8.")
    return range(int(found[1]), int(found[2]) + 1) if found[2] else int(found[1])


def _gaps(text: str) -> str | tuple[int, int]:
    if text.lower() in ("drop", "exact"):
        return text.lower()
    try:
        counts = _thresholds(text)
    except ValueError:
        raise ValueError(f"{text!r} is not drop, exact, or bounds such as 1:4.") from None
    return (counts, counts) if isinstance(counts, int) else (counts[0], counts[-1])


def _season(text: str) -> tuple[float, ...] | str:
    if text.lower() in ("dates", "none"):
        return text.lower()
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ValueError(
            f"{text!r} is not a period such as 12 or 24,168, 'dates' or 'none'."
        ) from None


def _feedback(text: str) -> int | list[int]:
    lags = [click.INT(lag) for lag in text.split(",") if lag.strip()]
    return lags if "," in text else click.INT(text)


def _harmonics(text: str) -> int | str:
    return text if text == "shrunk" else click.IntRange(min=0)(text)


def _level(text: str) -> float:
    if not 0 < (level := click.FLOAT(text)) < 1:
        raise ValueError(f"{text} does not lie between 0 and 1, as 0.9 does.")
    return float(level)


def _count(text: str) -> float:
    if not 0 <= (count := click.FLOAT(text)) < math.inf:
        raise ValueError(f"{text} is not a count, 0 or more.")
    return float(count)


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{text!r} is not NAME=VALUE, such as region=North.")
    return name.strip(), value.strip()


def assignment(text: str) -> tuple[str, float]:
    """NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{text!r} is not NAME=VALUE, such as lam=3.")
    return name.strip(), click.FLOAT(value)


def parsed(*flags: str, by: Callable[[str], object], metavar: str, **more: Any) -> Decorator:
    """An option whose text `by` converts. The message of its ValueError is shown."""

    def convert(
        _: click.Context, __: click.Parameter, given: str | tuple[str, ...] | None
    ) -> object:
        try:
            if isinstance(given, tuple):
                return [by(one) for one in given]
            return None if given is None else by(given)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return click.option(*flags, callback=convert, metavar=metavar, **more)


def whole(flag: str, low: int, help: str, default: int | None = None) -> Decorator:
    """An option that takes a whole number of at least `low`."""
    kind = click.IntRange(min=low)
    kind.name = "whole number"
    return click.option(flag, type=kind, metavar="N", default=default, help=help)


data = together(
    click.argument("file", required=False),
    click.option(
        "--example",
        metavar="NAME",
        help="A bundled series in place of FILE: burglary, lynx, strikes, discoveries, "
        "van_drivers, earthquakes or goldparticle.",
    ),
    click.option("--column", metavar="NAME", help="The column of counts."),
    click.option("--date", metavar="NAMES", help="The column of dates, or several: year,week."),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--repeated", type=click.Choice(["sum"]), help="Add up rows that share a date."),
    parsed(
        "--skip",
        by=lambda text: [click.INT(line) for line in text.split(",")],
        metavar="LINES",
        multiple=True,
        help="Lines to leave out, such as 3,110. The last is -1.",
    ),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, or a file in a zip."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1250."),
    parsed(
        "--where",
        by=_condition,
        metavar="NAME=VALUE",
        multiple=True,
        help="Keep only such rows. It may be repeated.",
    ),
    parsed("--missing", by=_names, metavar="MARKS", help="More marks that stand for a gap."),
    parsed(
        "--gaps",
        by=_gaps,
        metavar="drop|exact|LOW:HIGH",
        help="Drop the transitions at a gap (the default), or sum over the counts it may hold.",
    ),
    click.option("--as-of", metavar="DATE", help="With a column as_of: the counts as known then."),
    whole("--absent", 0, "What a step with no row stands for, such as 0."),
    whole("--blank", 0, "What an empty cell stands for, such as 0."),
    click.option(
        "--weeks", type=click.Choice(["iso", "mmwr"]), help="The calendar of week numbers."
    ),
    click.option(
        "--cumulative/--not-cumulative", default=None, help="The values are running totals."
    ),
    click.option("--events", metavar="STEP", help="A row is one case: count them by D, W or M."),
    parsed(
        "--covariates",
        by=_names,
        metavar="NAMES",
        help="Columns that act on lam. Their future values go in rows with an empty count.",
    ),
    parsed(
        "--exposure",
        by=lambda name: [name],
        metavar="COLUMN",
        help="A column that multiplies lam, such as people at risk. Future values likewise.",
    ),
)


def model(choices: tuple[str, ...] = MODELS, **how: Any) -> Decorator:
    """The options that specify a model. `how` replaces the settings of --model."""
    how = how or {"default": "binb"}
    how["help"] = f"One of {', '.join(choices)}. {how.get('help', '')}".strip()
    return together(
        click.option(
            "--model", type=click.Choice(choices, case_sensitive=False), metavar="NAME", **how
        ),
        click.option(
            "--thinning",
            metavar="LAW",
            help="For inar, bar and setbar. A wrong name lists the laws.",
        ),
        click.option("--innovation", metavar="LAW", help="For inar, ingarch and setpar."),
        parsed(
            "--past-obs", by=_feedback, metavar="N|N,N", help="For ingarch: an order, or the lags."
        ),
        parsed("--past-mean", by=_feedback, metavar="N|N,N", help="Likewise for the past means."),
        whole("--regimes", 2, "For setinar: 2 or 3."),
        click.option(
            "--hysteresis", is_flag=True, help="The regime goes up above r2, and down at r1."
        ),
        whole("--order", 1, "How many past counts are thinned."),
        whole("--n", 1, "For bar and setbar: the ceiling."),
        parsed(
            "--phi-on",
            by=_names,
            metavar="NAMES",
            help="Those of --covariates that act on the survival rate, and not on lam.",
        ),
        parsed(
            "--r",
            by=lambda text: _feedback(text) if "," in text else _thresholds(text),
            metavar="N|LOW:HIGH|N,N",
            help="The threshold, or its candidates with both ends included.",
        ),
        parsed(
            "--delay",
            by=_thresholds,
            metavar="N|LOW:HIGH",
            help="The regime follows the count this many steps back.",
        ),
        click.option(
            "--threshold-on",
            metavar="NAME",
            help="One of --covariates, or with --links a series, picks the regime.",
        ),
        parsed(
            "--lags",
            by=lambda text: [click.INT(lag) for lag in text.split(",")],
            metavar="N,N",
            help="Earlier counts that add to lam, and are not thinned. 2 is lag 2 alone.",
        ),
        parsed(
            "--feedback",
            by=_feedback,
            metavar="N|N,N",
            help="Powers of the last N counts, or of those named, multiply lam.",
        ),
        click.option(
            "--R",
            "R",
            type=click.Choice([0, 1]),
            help="For binb: 0 puts the binomial regime at or below r, and 1 above.",
        ),
        parsed(
            "--season",
            by=_season,
            metavar="N|dates|none",
            help="The period in steps, or several: 24,168. By default dates for auto, else none.",
        ),
        parsed(
            "--harmonics",
            by=_harmonics,
            metavar="N|shrunk",
            default="1",
            help="Sine and cosine pairs in the season.",
        ),
        parsed(
            "--holidays",
            by=lambda text: _names(text) if text[:1].isdigit() else text,
            metavar="CODE|DATES",
            help="Public holidays act on lam: US, DE-BY, or dates parted by commas.",
        ),
        click.option("--memory", is_flag=True, help="Let lam follow the series' recent level."),
        click.option("--trend", is_flag=True, help="Likewise, with a damped trend."),
        click.option(
            "--seasonality",
            type=click.Choice(["fixed", "moving", "closures"]),
            help="moving lets the season follow the data, and closures also lets a part be shut.",
        ),
        click.option(
            "--dispersion",
            type=click.Choice(["fixed", "moving"]),
            help="moving lets the innovations' size follow lam and recent errors.",
        ),
    )


def method(default: str | None, note: str = "") -> Decorator:
    """--method."""
    return click.option(
        "--method",
        type=click.Choice(["bayes", "cml", "cls"], case_sensitive=False),
        default=default,
        help=f"The posterior, maximum likelihood or least squares. {note}".strip(),
    )


def sampling(sampler: str | None) -> Decorator:
    """--sampler, --draws and --chains."""
    return together(
        click.option(
            "--sampler",
            type=click.Choice(["pymc", "direct"], case_sensitive=False),
            default=sampler,
            help="direct is faster."
            + ("" if sampler else " The default is pymc; for auto, direct."),
        ),
        whole("--draws", 8, "Draws in each chain.", 1_000),
        whole("--chains", 1, "The number of chains.", 4),
    )


level = parsed(
    "--level", by=_level, metavar="P", default="0.9", help="The level of the forecasts' intervals."
)
ahead = together(
    click.option("--horizon", type=int, metavar="N", help=f"Steps ahead.  [default: {HORIZON}]"),
    level,
    parsed("--exceed", by=_count, metavar="COUNT", help="Also give the chance of a higher count."),
)
alarm_level = parsed(
    "--level", by=_level, metavar="P", default="0.99", help="The quantile that is the limit."
)
many = click.option(
    "--id", metavar="NAMES", help="The columns that name the series in a long table."
)
links = click.option(
    "--links",
    metavar="FILE|all",
    help="Couple the series: by a square table of weights, from rows to columns, or every pair.",
)
quantiles = parsed(
    "--quantiles",
    by=lambda text: list(map(_level, text.split(","))),
    metavar="P,P",
    help="Add a column for each of these levels.",
)
workers = together(
    whole("--jobs", 1, "Local processes. The default is one per core."),
    click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask scheduler instead."),
)
common = together(
    whole("--seed", 0, "The same seed repeats a run."),
    click.option("--json", is_flag=True, help="Print the results as JSON."),
)
