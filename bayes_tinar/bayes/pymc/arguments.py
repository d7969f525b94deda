"""The one check of both distributions' arguments: their values, their gaps and their shapes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt, pytensor
from bayes_tinar.bayes.pymc.form import Form, argument_names, lag_names
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.frames import to_pandas
from bayes_tinar.data.values import as_floats, at_position, count_values
from bayes_tinar.model.spec import BiNB, check_model, delays_of, has_pair, layout_of, thresholds_of

Shape = tuple[int | None, ...]
_COUNTS = ("previous", "initial", "observed")


@dataclass(frozen=True)
class _Argument:
    """`value` is an array or a tensor. `shape` has None for a length that only a run shows."""

    value: Tensor
    shape: Shape
    is_table: bool

    @property
    def is_column(self) -> bool:
        return isinstance(self.value, np.ndarray) and self.shape[1:] == (1,)


def _numbers(name: str, given: object) -> np.ndarray:
    """Checked numbers. Only `observed` may have gaps, which are NaN."""
    try:
        if isinstance(given, pd.Series | pd.DataFrame):
            nullable = not all(isinstance(t, np.dtype) for t in pd.DataFrame(given).dtypes)
            given = given.to_numpy(object if nullable else None)
        values = np.asanyarray(given)
        if name.startswith(_COUNTS):
            counts = count_values(values.ravel())
            flat = counts if counts.min(initial=0) >= 0 else np.where(counts < 0, np.nan, counts)
        else:
            flat = np.ma.getdata(values).ravel()
            flat = flat if flat.dtype.kind in "biuf" else as_floats(flat, at_position)
            if np.ma.is_masked(values):
                flat = np.where(np.ma.getmaskarray(values).ravel(), np.nan, flat)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if name != "observed" and (gaps := np.isnan(flat)).any():
        raise InputError(
            f"{name} is missing at position {int(gaps.argmax())}. Leave out the transitions that "
            "touch a missing value, from observed and from every argument."
        )
    return flat.reshape(values.shape)


def _read(name: str, given: object) -> _Argument:
    given = to_pandas(given)
    if isinstance(given, list | tuple) and any(isinstance(x, Tensor) for x in given):
        given = pt.stack(given)
    if not isinstance(given, Tensor):
        values = _numbers(name, given)
        return _Argument(values, values.shape, isinstance(given, pd.DataFrame))
    shared = isinstance(given, pytensor.compile.SharedVariable)
    known = given.get_value() if shared else getattr(given, "data", None)
    if known is None:
        return _Argument(given, given.type.shape, False)
    if name in _COUNTS and known.dtype == np.int16 and pytensor.config.floatX == "float32":
        cause = (
            f"With floatX='float32', pm.Data keeps {name} in 16 bits, so a count above 32,767 "
            "is already lost."
        )
        warn(Message(cause, "float32", "Pass an array, or use float64."))
    return _Argument(given, _numbers(name, known).shape, False)


def is_distribution(x: object) -> bool:
    """Whether this is what `.dist` returns, and no named variable of a model."""
    op = x.owner.op if isinstance(x, Tensor) and x.owner and x.name is None else None
    symbolic = pm.distributions.distribution.SymbolicRandomVariable
    return isinstance(op, pt.random.op.RandomVariable | symbolic)


def _named(options: dict[str, Tensor]) -> tuple[Form, dict[str, Tensor]]:
    """Take the family's arguments out of `options`."""
    family = BiNB() if (family := options.pop("family", None)) is None else check_model(family)
    layout = layout_of(family)
    if layout.terms or family.phi_on:
        raise InputError(
            "family takes no season, recursion, memory or phi_on here: build them into a vector "
            "lam or phi, or start from to_pymc."
        )
    r, R, driver = (options.pop(name, None) for name in ("r", "R", "driver"))
    if driver is None and delays_of(family) != (1,):
        raise InputError(f"For {family!r}, pass the values that pick the regime as driver=.")
    named = {name: options.pop(name, None) for name in argument_names(family) + lag_names(family)}
    if layout.has_threshold:
        fixed_r, fixed_R = thresholds_of(family)
        if has_pair(family):
            pair = fixed_r if r is None else r
            pair = pair if isinstance(pair, Collection) and len(pair) == 2 else (None, None)
            named |= {n: options.pop(n, x) for n, x in zip(("r1", "r2"), pair, strict=True)}
        else:
            named["r"] = fixed_r if r is None and isinstance(fixed_r, int | float) else r
        if R is not None or hasattr(family, "R"):
            named["R"] = fixed_R if R is None else R
        if driver is not None:
            named["driver"] = driver
    elif not (r is None and R is None and driver is None):
        raise InputError(f"{family!r} has no threshold, so it takes no r, R or driver.")
    if missing := [name for name, value in named.items() if value is None]:
        raise InputError(f"The distribution for {family!r} also needs {', '.join(missing)}.")
    return Form(family, tuple(named)), named


def _without_columns(read: dict[str, _Argument], axes: int) -> dict[str, _Argument]:
    """Read a column as one series, unless anything shows that there are several series.

    An array's column is how NumPy broadcasts, so it stays where no data settle the shape.
    """
    if axes > 1 or any(len(x.shape) > 1 and not x.is_column for x in read.values()):
        return read
    observed = read.get("observed")
    if observed and observed.is_column:
        # One step from each of several counts, all in columns, is sound as it stands.
        steps = all(len(x.shape) != 1 for x in read.values())
        if steps if "previous" in read else read["initial"].shape == observed.shape[:1]:
            return read
    return {
        name: _Argument(x.value[:, 0], x.shape[:1], False)
        if x.is_column and (x.is_table or observed)
        else x
        for name, x in read.items()
    }


def _check_shapes(shapes: Mapping[str, Shape], whole: Shape | None, source: str) -> None:
    """Each argument must broadcast to the `whole`, or with none, against the others."""
    if "initial" in shapes:
        hint = "Time runs along the last axis, and initial has one count for each path."
    else:
        hint = "For a series y, pass previous=y[:-1], observed=y[1:] and covariates from row 1 on."
    timed = {name: (*shape, 1) if name == "initial" else shape for name, shape in shapes.items()}
    for name, shape in timed.items():
        for other, target in ({source: whole} if whole is not None else timed).items():
            free = (None,) if whole is not None else (None, 1)
            pairs = zip(shape[::-1], target[::-1], strict=False)
            clash = any(a not in (1, None, b) and b not in free for a, b in pairs)
            if clash or (whole is not None and len(shape) > len(whole)):
                shown = shapes.get(other, target)
                raise InputError(f"{name} has shape {shapes[name]} and {other} {shown}. {hint}")


def _check_time_axis(observed: object, shape: Shape, initial: Shape) -> None:
    """Refuse several paths whose time plainly runs down the rows."""
    dated = isinstance(getattr(observed, "index", None), pd.DatetimeIndex | pd.PeriodIndex)
    if dated or (shape[-1] == 1 and initial != shape[:-1]):
        raise InputError(
            f"observed has shape {shape}, with time down its rows. A path has time along its last "
            "axis: pass a vector, or transpose it."
        )


def _observed(x: _Argument) -> Tensor:
    """With float32, PyMC would cut counts to 16 bits unless they come as floats."""
    if isinstance(x.value, Tensor) or pytensor.config.floatX != "float32":
        return x.value
    if (x.value > 2**24).any():
        raise InputError("floatX='float32' cannot hold counts above 16,777,216. Use float64.")
    return x.value.astype(float)


def _declared(options: Mapping[str, Tensor]) -> tuple[Shape | None, str]:
    """The shape that a user asked for, and by which keyword."""
    if options.get("shape") is not None:
        source, shape = "shape", pm.distributions.shape_utils.convert_shape(options["shape"])
    elif options.get("dims") is not None:
        source, lengths = "dims", pm.modelcontext(None).dim_lengths
        shape = [lengths.get(d) for d in pm.distributions.shape_utils.convert_dims(options["dims"])]
    else:
        return None, ""
    known = (n.get_value() if hasattr(n, "get_value") else getattr(n, "data", n) for n in shape)
    return tuple(None if n is None or isinstance(n, Tensor) else int(n) for n in known), source


def checked(start: str, count: object, options: dict[str, Tensor]) -> tuple[Form, list[Tensor]]:
    """The form and inputs of a distribution whose `start` is "previous" or "initial".

    They are taken out of `options`, where `observed` is left in its checked form.
    """
    form, named = _named(options)
    given = {start: count, **named}
    if (observed := options.get("observed")) is not None:
        given["observed"] = observed
    read = {name: _read(name, value) for name, value in given.items()}
    whole, source = _declared(options)
    read = _without_columns(read, len(whole or ()))
    if observed is not None:
        data = read.pop("observed")
        if start == "initial" and len(data.shape) > 1 and len(whole or ()) < 2:
            _check_time_axis(observed, data.shape, read[start].shape)
        options["observed"], whole, source = _observed(data), data.shape, "observed"
    elif whole is None and options.get("steps") is not None:
        read["steps"] = _Argument(None, _declared({"shape": (options["steps"],)})[0] or (), False)
    _check_shapes({name: x.shape for name, x in read.items()}, whole, source)
    return form, [pt.as_tensor(read[name].value) for name in (start, *named)]
