"""The names of the sampled quantities, on which the priors are."""

import itertools
from collections.abc import Collection

from bayes_tinar.model.layout import Layout


def _unused(name: str, taken: Collection[str]) -> str:
    """`name`, with a number after it if it is taken."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one not in taken)


def sampled_names(layout: Layout) -> list[str]:
    """The name of each u. It differs from its parameter's where u is not that parameter."""
    names, has_effects = list(layout.names), layout.effects < len(layout.names)
    rates = range(layout.rates.stop)
    for ending, changed in (
        ("centred", layout.lams if layout.inputs or layout.exponents else []),
        ("centred", [k for k in rates if layout.targets[layout.standardised, k].any()]),
        ("scaled", layout.standardised + layout.shares[0 if has_effects else 1 :]),
        ("share", [k for k, up in enumerate(layout.parents) if up >= 0 and k not in layout.shares]),
    ):
        for k in changed:
            names[k] = _unused(f"{names[k]}_{ending}", layout.names + names)
    return names


def variable_names(layout: Layout) -> dict[str, str]:
    """For each parameter and sampled quantity, a name of its own that xarray trees, netCDF and
    PyMC accept. A covariate's may hold a slash."""
    names = {name: name for name in [*layout.names, *sampled_names(layout)]}
    for name in names:
        safe = name.replace("/", "_per_").replace("::", "_").rstrip(": ")
        if safe != name:
            names[name] = _unused(safe, list(names.values()))
    return names
