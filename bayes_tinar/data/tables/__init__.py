"""Find the dates and the counts in a table, whether it came from a file or a DataFrame."""
