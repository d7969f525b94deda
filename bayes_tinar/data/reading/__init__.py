"""Read counts from CSV, TSV and xlsx files, as people really save them."""

from bayes_tinar.data.reading.readers import read_counts, read_covariates, read_table

__all__ = ["read_counts", "read_covariates", "read_table"]
