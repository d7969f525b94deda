"""Laws, the compiled kernel, model specifications, the likelihood and its optimiser."""
