"""The Laplace proposal that both samplers share, and importance sampling from it."""
