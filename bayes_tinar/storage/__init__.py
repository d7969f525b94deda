"""Results on disk. docs/storage.md describes the format."""

from bayes_tinar.storage.netcdf import check_target, is_saved_result, load, save

__all__ = ["check_target", "is_saved_result", "load", "save"]
