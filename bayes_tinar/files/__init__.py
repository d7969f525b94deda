"""Read counts from files, as people save them and agencies publish them."""

from bayes_tinar.files.readers import read_counts, read_covariates, read_panel, read_table

__all__ = ["read_counts", "read_covariates", "read_panel", "read_table"]
