"""Which estimates deserve no ordinary standard error, and the words that say why."""

from typing import NamedTuple

from bayes_tinar.data.errors import Message
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Kind, Parameter

BOUNDARY, UNIDENTIFIED, NOT_CONVERGED = "boundary", "unidentified", "not converged"


class Estimate(NamedTuple):
    """What an estimator hands to a `Fit`.

    `theta` lies just inside the domain. `flags` has one entry per parameter, "" where all is well.
    `criterion` has one value per cell of the search.
    """

    theta: Floats
    covariance: Floats
    flags: list[str]
    doubts: list[Message]
    split: Ints
    criterion: Floats


def on_boundary(parameter: Parameter, value: float, shares: bool) -> Message:
    """Explain an estimate at an end of its range."""
    name, kind = parameter.name, parameter.kind
    if kind is Kind.DISPERSION and value > 1:
        what = (
            f"{name} is at its upper bound, which stands for infinity: the data show no extra "
            "dispersion, and the law is at its Poisson or binomial limit"
        )
    elif kind is Kind.SHAPE:
        what = f"{name} is at an end of the range that is searched, at {value:.4g}"
    elif kind in (Kind.RATE, Kind.INTENSITY, Kind.SLOPE) and value < 1e-6:
        what = f"{name} is on its boundary at 0"
    elif kind is Kind.RATE and value > 1 - 1e-6:
        what = f"{name} is on its boundary at 1"
    elif kind is Kind.RATE and shares:
        what = f"{name} is on the boundary of stationarity, where the rates sum to 1"
    elif name.startswith("feedback") and shares:
        what = f"{name} is on the boundary of stationarity, beyond which forecasts would explode"
    else:
        what = f"{name} is on the boundary of the range that is searched"
    cause = f"{what}. It has no standard error, and the other errors take it as known."
    return Message(cause, "boundary", parameter=name)


def infinite(parameter: Parameter, value: float) -> Message:
    """Explain an estimate whose maximum lies at infinity."""
    if parameter.kind is Kind.EFFECT:
        where = "minus infinity" if value < 0 else "infinity"
    else:
        where = "0" if value < 1 else "infinity"
    cause = (
        f"{parameter.name} has its maximum at {where}, since nothing arrives at some of the steps "
        f"that the effects single out, as where their counts are all 0. Its value {value:.3g} only "
        "stands for that, and has no standard error."
    )
    return Message(cause, "boundary", parameter=parameter.name)


def few_counts(name: str) -> Message:
    cause = (
        f"{name} rests on so few counts that the sandwich cannot see their variance. Much of its "
        "error comes from the model's laws instead."
    )
    return Message(cause, "few_counts", parameter=name)


def unidentified(name: str, reason: str) -> Message:
    """Explain an estimate that the data do not determine."""
    return Message(
        f"The data cannot identify {name}: {reason}. Its value is arbitrary, and it has no "
        "standard error.",
        "unidentified",
        parameter=name,
    )
