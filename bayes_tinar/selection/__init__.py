"""Choosing among models: the candidates, their screen and weights, `Auto`, and the verdict."""
