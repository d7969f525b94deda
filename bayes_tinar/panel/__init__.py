"""Many series at once: workers, pooling, totals and hub tables."""
