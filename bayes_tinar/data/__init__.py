"""Turn what a user has into one checked count series."""
