"""The public names, arguments and flags of the installed package, as plain data.

`python -m tests.released.surface > tests/released/3.json` records a release.
"""

import inspect
import json
import re

import bayes_tinar as bt
from bayes_tinar.cli import main

# Only a function of the package makes these, so their constructors are internal.
NOT_CONSTRUCTED = {"AutoPosterior", "Fit", "Forecast", "PanelForecast", "Posterior", "Process"}
NOT_CONSTRUCTED |= {"Result", "ThresholdEvidence"}


def arguments(function):
    """Each as "name", or "name=default". A keyword-only one starts with "*"."""
    found = []
    for p in inspect.signature(function).parameters.values():
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and not re.match("_|inter", p.name):
            default = "" if p.default is p.empty else f"={p.default!r}"
            found.append("*" * (p.kind is p.KEYWORD_ONLY) + p.name + default)
        elif p.kind is p.VAR_KEYWORD:
            found.append("**")
    return [name for name in found if name not in ("self", "cls")]


def members(kind):
    own = [k for k in kind.__mro__ if k.__module__.startswith("bayes_tinar")]
    names = {name for k in own for name in (*vars(k), *vars(k).get("__annotations__", ()))}
    return sorted(name for name in names if not re.match("_|internal|rv_", name))


def surface():
    found = {}
    public = {name: getattr(bt, name) for name in bt.__all__ if not name.startswith("_")}
    public |= {f"datasets.{n}": getattr(bt.datasets, n) for n in ("load", "covariates", "names")}
    for name, thing in public.items():
        is_class = inspect.isclass(thing)
        called = callable(thing) and name not in NOT_CONSTRUCTED
        if is_class and issubclass(thing, Exception):
            called = False
        found[name] = (
            arguments(thing.__init__ if name == "ThresholdJump" else thing) if called else []
        )
        for member in members(thing) if is_class else ():
            value = getattr(thing, member, None)
            found[f"{name}.{member}"] = (
                arguments(value) if inspect.isfunction(value) or inspect.ismethod(value) else []
            )
    for name, command in main.commands.items():
        flags = (flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        found[f"bayes-tinar {name}"] = sorted(f"*{flag}=" for flag in flags)
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(surface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
