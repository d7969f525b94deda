"""Writing and reading the netCDF file."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from bayes_tinar._version import __version__
from bayes_tinar.bayes.arviz_groups import MAX_KEPT_ENTRIES, posterior_groups
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.coupled.result import CoupledResult, Parts
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.laws.own import OwnLaw
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.auto import Mixed
from bayes_tinar.storage import coupled
from bayes_tinar.storage.records import Arrays, check_laws, from_format_1, from_record, to_record

FORMAT = "bayes_tinar"
FORMAT_VERSION = 2
SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _checksum(description: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def _tree(result: Result | CoupledResult) -> xr.DataTree:
    record, arrays = (
        coupled.to_record(result) if isinstance(result, CoupledResult) else to_record(result)
    )
    description = json.dumps(record, default=np.generic.item)
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "description": description,
        "checksum": _checksum(description, arrays),
    }
    root = {name: ([f"{name}_{k}" for k in range(a.ndim)], a) for name, a in arrays.items()}
    inside = result.internal
    groups = inside.groups() if isinstance(inside, Mixed) else {}
    groups = posterior_groups(inside) if isinstance(inside, Sampled) else groups
    groups = inside.groups() if isinstance(inside, Parts) and inside.has_draws else groups
    if groups and groups["log_likelihood"]["y"].size > MAX_KEPT_ENTRIES:
        del groups["log_likelihood"]
    return xr.DataTree.from_dict({"/": xr.Dataset(root, attrs=attrs), **groups})


def check_target(path: str | os.PathLike[str]) -> Path:
    """Return the file that `save` would write, or refuse what a file must not take the place of."""
    given = _as_path(path)
    if given.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    if given.exists() and not given.is_file():
        raise InputError(f"{path} is a pipe or a device. A result is saved to an ordinary file.")
    target = given.resolve()
    if not target.parent.is_dir():
        raise InputError(f"Cannot save to {path}: the folder {target.parent} does not exist.")
    return target


def save(result: Result | CoupledResult, path: str | os.PathLike[str]) -> None:
    """Write a fit or a posterior, with its data, to one netCDF file.

    The file holds no pickle, and `arviz.from_netcdf` opens a posterior's. It takes the place of
    an old file only once it is complete.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.save(bt.fit(bt.BiNB(), bt.datasets.load("strikes")), "fit.nc")
    >>> bt.load("fit.nc").r
    3
    """
    if not isinstance(result, Result | CoupledResult):
        raise InputError(
            f"save takes a result of fit or sample first, not a {type(result).__name__}."
        )
    target, tree = check_target(path), _tree(result)
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        # HDF5 handles a full disk badly, so the file is built in memory and written here.
        with partial.open("wb") as file:
            file.write(tree.to_netcdf(engine="h5netcdf"))
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"Cannot save to {path}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)


def is_saved_result(path: str | os.PathLike[str]) -> bool:
    """Whether a file starts as `save` starts one."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def _read(path: Path, laws: list[OwnLaw]) -> Result | CoupledResult:
    with h5netcdf.File(path, "r") as file:
        if file.attrs.get("format") != FORMAT:
            raise InputError(f"{path} is a netCDF file, but not one that bayes_tinar saved.")
        version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has the newer format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade bayes_tinar."
            )
        description, checksum = str(file.attrs["description"]), file.attrs["checksum"]
        arrays = {name: np.array(variable[...]) for name, variable in file.variables.items()}
    if _checksum(description, arrays) != checksum:
        raise InputError(f"{path} is damaged: its contents do not match their checksum.")
    record = json.loads(description)
    if "coupled" in record:
        return coupled.from_record(record, arrays, laws)
    result = from_record(from_format_1(record) if version == 1 else record, arrays, laws)
    check_laws(record, result)
    return result


def load(path: str | os.PathLike[str], *, laws: Iterable[OwnLaw] = ()) -> Any:
    """Read the `Fit`, `Posterior`, `AutoPosterior` or `CoupledResult` that `save` wrote.

    A file holds no code. If its model has a `Thinning` or an `Innovation` of your own, pass that
    among the `laws`. It is found by its name, and must give the likelihood that was saved.
    """
    given = list(laws) if isinstance(laws, Iterable) else [laws]
    if not all(isinstance(law, OwnLaw) for law in given):
        raise InputError("laws must list Thinning and Innovation objects.")
    source = _as_path(path)
    if not source.is_file():
        raise InputError(f"There is no file {path}.")
    if not is_saved_result(source):
        raise InputError(f"{path} is damaged, or not a saved result: it is not a netCDF-4 file.")
    try:
        return _read(source, given)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage by many kinds of exception
        raise InputError(f"{path} is damaged and cannot be read ({error}).") from error
