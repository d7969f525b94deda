"""Results on disk. docs/storage.md describes the format."""

from bayes_tinar.workflow.storage.netcdf import is_saved_result, load, save

__all__ = ["is_saved_result", "load", "save"]
