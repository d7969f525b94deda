"""The commands and their help."""

from importlib import import_module

import click

from bayes_tinar._version import __version__
from bayes_tinar.cli import options as shared
from bayes_tinar.cli.shell import Options, Program, execute


def _examples(*commands: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  bayes-tinar {command}" for command in commands)


def _run(name: str, options: Options) -> None:
    if options.get("file") is None and options.get("example", "") is None:
        raise click.UsageError("Give a FILE, or try --example strikes.")
    with import_module("bayes_tinar.cli.head_start").head_start():
        execute(import_module(f"bayes_tinar.cli.jobs.{name}").run, options)


@click.group(
    "bayes-tinar",
    cls=Program,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
    epilog=_examples(
        "analyze --example lynx --delay 2 --out report",
        "analyze cases.csv --column north",
        "forecast stores.csv --method cml --out forecasts.csv",
    ),
)
@click.version_option(__version__, message="bayes-tinar %(version)s")
def main() -> None:
    """Threshold INAR models for count time series.

    Results go to standard output; progress and warnings go to standard error.
    """


@main.command(
    epilog=_examples(
        "analyze --example strikes --horizon 12 --out report",
        "analyze cases.csv --column north --exceed 30",
        "analyze cases.xlsx --model auto --seed 1 --json",
    )
)
@shared.data
@shared.model()
@shared.sampling(None)
@shared.ahead
@click.option(
    "--out",
    type=shared.PATH,
    metavar="DIR",
    help="Write report.html, forecast.csv and posterior.nc here.",
)
@shared.common
def analyze(**options: object) -> None:
    """Forecast, and say whether there is a threshold.

    Without --model, the forecast of auto leads, and the paper's model follows.

    FILE is a text table, a workbook or Parquet, packed or not; - is standard input.
    """
    _run("analyze", options)


@main.command(
    epilog=_examples(
        "fit --example strikes",
        "fit cases.csv --model setinar --r 3:8 --method cls",
        "fit cases.csv --model auto --save cases.nc",
        "fit districts.csv --model auto --links neighbours.csv",
    )
)
@shared.data
@shared.many
@shared.model()
@shared.links
@shared.method(None, "The default is cml, and bayes for auto.")
@shared.sampling(None)
@click.option("--save", type=shared.PATH, metavar="FILE", help="Save the result, for forecast.")
@shared.common
def fit(**options: object) -> None:
    """Estimate one model's parameters.

    FILE is a text table, a workbook or Parquet, packed or not; - is standard input.
    """
    _run("fit", options)


@main.command(
    epilog=_examples(
        "compare --example strikes",
        "compare cases.csv --model binb --model inar --method cml",
    )
)
@shared.data
@shared.model(
    multiple=True,
    help="Give it once for each model. The default is every threshold model, and INAR with "
    "several laws.",
)
@shared.method("bayes")
@shared.sampling("direct")
@shared.common
def compare(**options: object) -> None:
    """Rank models on one series, the best first.

    Posteriors are ranked by LOO, with their evidence beside it, and fits by AIC. Each model takes
    those of the options that apply to it.
    """
    _run("compare", options)


@main.command(
    epilog=_examples(
        "backtest --example strikes --train 80",
        "backtest cases.csv --model auto --horizon 3 --plot backtest.png",
        "backtest stores.csv --model auto --pool",
    )
)
@shared.data
@shared.many
@shared.model()
@shared.links
@shared.method("bayes")
@shared.sampling("direct")
@shared.whole("--train", 1, "Values before the first forecast. The default is 70% of them.")
@shared.whole("--horizon", 1, "Score the forecasts 1 to N steps ahead.", 1)
@shared.whole("--refit-every", 1, "Fit again after N origins. The default is to fit once.")
@shared.level
@click.option(
    "--pool", is_flag=True, help="Score a panel's pooled forecasts, beside unpooled ones."
)
@shared.workers
@click.option("--out", type=shared.PATH, metavar="CSV", help="Write every forecast's scores here.")
@click.option("--plot", type=shared.PATH, metavar="FILE", help="Draw it, as .png, .svg or .pdf.")
@shared.common
def backtest(**options: object) -> None:
    """Score forecasts of the series' own later values.

    No forecast sees a count after its origin. Lower log and rps scores are better. Without
    --column, every series of FILE is scored, and --plot draws the worst.
    """
    _run("backtest", options)


@main.command(
    epilog=_examples(
        "forecast cases.nc --horizon 6 --exceed 30",
        "forecast cases.nc --new latest.csv",
        "forecast stores.csv --method cml --out forecasts.csv",
    )
)
@shared.data
@shared.many
@click.option("--new", metavar="FILE", help="Values that arrived since the result was saved.")
@shared.model()
@shared.links
@shared.method("bayes")
@shared.whole("--draws", 8, "Posterior draws for each series, by the direct sampler.", 1_000)
@shared.ahead
@shared.quantiles
@click.option("--pool", is_flag=True, help="Let the series share their season, growth and priors.")
@click.option(
    "--hub", metavar="TARGET", help="Give a forecast hub's quantile table, for this target."
)
@click.option(
    "--reference-date", metavar="DATE", help="For --hub: the day at which the horizon is 0."
)
@click.option(
    "--hub-config",
    metavar="FILE",
    help="For --hub: its tasks.json. The default is then pooled auto.",
)
@shared.whole("--samples", 0, "For --hub: the number of sample trajectories to add.", 0)
@click.option("--report", type=shared.PATH, metavar="DIR", help="Also write a page on the panel.")
@shared.workers
@click.option("--out", type=shared.PATH, metavar="FILE", help="Write CSV or .parquet here instead.")
@shared.common
def forecast(**options: object) -> None:
    """Forecast a saved result, or every series of a file.

    FILE is a result of `fit --save` or `analyze --out`, or a wide or long table. A series that
    fails is listed with its reason and does not stop the rest.

    The default model is auto, or binb with a method or an option that auto does not take.
    """
    _run("forecast", options)


@main.command(
    epilog=_examples(
        "alarms --example strikes --last 24",
        "alarms stores.csv --level 0.995 --out alarms.csv",
    )
)
@shared.data
@shared.many
@shared.model(default="auto")
@shared.method("bayes")
@shared.whole("--draws", 8, "Posterior draws for each series, by the direct sampler.", 1_000)
@shared.whole(
    "--last", 1, "Check this many of the latest values. The model is fitted to the rest.", 8
)
@shared.alarm_level
@shared.workers
@click.option("--out", type=shared.PATH, metavar="CSV", help="Write the table here instead.")
@shared.common
def alarms(**options: object) -> None:
    """List the latest counts that are unusually high.

    FILE holds one series or many. A count is listed if it is above its one-step quantile.
    """
    _run("alarms", options)


@main.command(
    epilog=_examples(
        "simulate --r 4 -p phi1=0.4 -p phi2=0.2 -p lam=3 --seed 1",
        "simulate --model inar -p phi=0.5 -p lam=2 --start 2020-01 --out y.csv",
    )
)
@shared.model(shared.MODELS[:-1])
@shared.parsed(
    "-p",
    "--parameter",
    by=shared.assignment,
    metavar="NAME=VALUE",
    multiple=True,
    help="Give it once for each parameter.",
)
@shared.whole("--length", 1, "The number of values.", 200)
@click.option(
    "--start", metavar="DATE", help="The first date: 2020, 2020Q1, 2020-01 or 2020-01-31."
)
@click.option("--out", type=shared.PATH, metavar="CSV", help="Write the series here instead.")
@shared.common
def simulate(**options: object) -> None:
    """Draw a series from known parameters, as CSV.

    A threshold model needs one --r. --R is 0 unless it is given.
    """
    _run("simulate", options)


@main.command(
    epilog=_examples(
        "study --replications 100 --design A1 --seed 1",
        "study --seed 1 --out study",
    )
)
@shared.whole("--replications", 2, "Series for each design and length.", 10_000)
@click.option(
    "--design",
    metavar="NAME",
    multiple=True,
    help="One of the paper's models, such as A1 or B-M1; it may be repeated. The default is all.",
)
@shared.workers
@click.option(
    "--out",
    type=shared.PATH,
    metavar="DIR",
    help="Write the tables and plots here, and print only a summary.",
)
@shared.common
def study(**options: object) -> None:
    """Rerun the paper's simulation study.

    Each cell is set beside the published one, with its Monte Carlo error. The full study takes
    minutes.
    """
    _run("study", options)
