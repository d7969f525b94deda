"""The files that commands write. Each place is checked before any long work."""

import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from bayes_tinar.cli.shell import Options, tell
from bayes_tinar.data.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@")


def _check_writable(folder: Path, target: Path) -> None:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror} ({folder}).") from None


def _is_parquet(path: Path) -> bool:
    return path.suffix.lower() == ".parquet"


def check_file(path: Path | None, options: Options) -> None:
    """Refuse a file that cannot be written, or that is one of the command's inputs."""
    if path is None:
        return
    if _is_parquet(path) and not find_spec("pyarrow"):
        raise InputError("A Parquet file needs pyarrow: pip install pyarrow")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    if not path.exists():
        _check_writable(path.parent, path)
        return
    if not os.access(path, os.W_OK):
        raise InputError(f"Cannot write to {path}: Permission denied.")
    for source in (options.get("file"), options.get("new")):
        if source and os.path.exists(source) and path.samefile(source):
            raise InputError(f"{path} is the input, and would be overwritten. Choose another name.")


def check_folder(folder: Path | None, options: Options, *names: str) -> None:
    """Refuse a folder that cannot be made, or in which `names` cannot be written."""
    if folder is None:
        return
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is not a folder.")
    _check_writable(nearest, folder)
    for name in names if nearest == folder else ():
        check_file(folder / name, options)


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def _as_texts(cells: pd.Series) -> pd.Series:
    """`Series.map` would turn whole numbers beside an empty cell into floats."""
    return pd.Series([_as_text(cell) for cell in cells], cells.index, dtype=object)


def as_csv(table: pd.DataFrame) -> str:
    """A table without its index."""
    words = table.columns[[dtype.kind == "O" for dtype in table.dtypes]]
    safe = table.assign(**{name: _as_texts(table[name]) for name in words})
    # With CRLF line ends, a cell that holds either character is quoted.
    return str(safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n"))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_text(as_csv(table), encoding="utf-8", newline="")
    tell(f"Wrote {path}")


def _typed(cells: pd.Series, kind: str | None) -> pd.Series:
    """`kind` is a hub's name for a type."""
    if kind == "Date":
        return pd.to_datetime(cells).dt.date.astype("date32[pyarrow]")
    if kind in ("integer", "double"):
        return pd.to_numeric(cells).astype("Int32" if kind == "integer" else float)
    if kind == "character":
        return cells.map(lambda x: f"{x:.15g}" if isinstance(x, float) else x, "ignore").astype(
            "string"
        )
    return cells.astype("boolean") if kind else cells


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As Parquet if the name says so, with a hub's column types; otherwise as CSV."""
    if not _is_parquet(path):
        return write_csv(table, path)
    usual = {name: "Date" for name in table if name.endswith("_date")}
    usual |= {"horizon": "integer", "value": "double"} if "output_type" in table else {}
    types = table.attrs.get("types") or {"date": "character"} | usual
    typed = pd.DataFrame({name: _typed(table[name], types.get(name)) for name in table})
    typed.attrs = {}
    typed.to_parquet(path, index=False)
    return tell(f"Wrote {path}")
