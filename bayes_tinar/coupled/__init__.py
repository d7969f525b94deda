"""Several series that feed each other."""
