"""The public names, arguments and flags of the installed package, as plain data.

In a release's checkout, `python surface.py .` prints its record, with the import paths that its
pages name. What a class inherits from PyMC differs between PyMC 5 and 6: keep what both have.
"""

import inspect
import json
import re
import sys
from pathlib import Path
from pkgutil import resolve_name

import bayes_tinar as bt
from bayes_tinar.cli import main

# Only a function of the package makes these, so their constructors are internal.
NOT_CONSTRUCTED = {"AutoPosterior", "Fit", "Forecast", "PanelForecast", "Posterior", "Process"}
NOT_CONSTRUCTED |= {"Result", "ThresholdEvidence", "Bootstrap", "Diagnostics", "Study"}
NOT_CONSTRUCTED |= {"ThresholdTest", "WaldTest", "WaldTwoStep"}
OPERATORS = {"__contains__", "__getitem__", "__iter__", "__len__"}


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
    """The public ones, inherited or not, and the operators that the package defines."""
    own = [k for k in kind.__mro__ if k.__module__.startswith("bayes_tinar")]
    names = {name for k in own for name in vars(k).get("__annotations__", ())}
    names |= set(dir(kind)) - set(dir(Exception))
    operators = {name for k in own for name in vars(k)} & OPERATORS
    return sorted({name for name in names if not re.match("_|internal|rv_", name)} | operators)


def imports_in(checkout):
    """The dotted path of all that the README, the manual and the notebooks import or list."""
    pages = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("notebooks/*")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    paths = set(re.findall(r"(?:::: |import )(bayes_tinar(?:\.\w+)+)", text))
    for module, names in re.findall(r"from (bayes_tinar[\w.]*) import ([\w, ]+)", text):
        paths |= {f"{module}.{name.split()[0]}" for name in names.split(",")}
    return sorted(paths)


def surface(paths=()):
    """With what lies at some dotted `paths`."""
    found = {}
    public = {name: getattr(bt, name) for name in bt.__all__ if not name.startswith("_")}
    public |= {f"datasets.{n}": getattr(bt.datasets, n) for n in ("load", "covariates", "names")}
    for path in paths:
        found[path], thing = [], resolve_name(path)
        public.setdefault(thing.__name__, thing)
    for name, thing in public.items():
        is_class = inspect.isclass(thing)
        called = callable(thing) and name not in NOT_CONSTRUCTED
        if is_class and issubclass(thing, Exception):
            called = False
        found[name] = arguments(thing) if called else []
        for member in members(thing) if is_class else ():
            value = getattr(thing, member, None)
            routine = inspect.isfunction(value) or inspect.ismethod(value)
            found[f"{name}.{member}"] = arguments(value) if routine else []
    for name, command in main.commands.items():
        flags = (flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        found[f"bayes-tinar {name}"] = sorted(f"*{flag}=" for flag in flags)
    return found


if __name__ == "__main__":
    record = surface(imports_in(Path(sys.argv[1])))
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(record.items()))
    print("{\n" + ",\n".join(lines) + "\n}")
