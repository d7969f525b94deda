"""Import paths that a release named, and the modules that now hold their contents."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "data.reading": "files",
    "workflow": "selection",
    "workflow.backtest": "evaluation.backtest",
    "workflow.many": "panel.many",
    "workflow.storage": "storage",
    **{f"workflow.{n}": f"selection.{n}" for n in ("auto", "compare", "evidence", "sample")},
    **{f"bayes.{n}": f"bayes.pymc.{n}" for n in ("distributions", "graph", "jump")},
}


class _Alias:
    """An import hook, which Python asks last."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        moved = name.startswith("bayes_tinar.") and name.partition(".")[2] in _MOVED
        return ModuleSpec(name, self, is_package=True) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        target = import_module(f"bayes_tinar.{_MOVED[module.__name__.partition('.')[2]]}")
        vars(module).update({k: v for k, v in vars(target).items() if not k.startswith("_")})


sys.meta_path.append(_Alias())  # type: ignore[arg-type]
