"""The exact likelihood across gaps: a forward filter over the hidden counts."""
