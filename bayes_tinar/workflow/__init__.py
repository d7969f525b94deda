"""Released import paths. Their contents live in other packages."""
