"""Series with and without a threshold, made without the package."""

import numpy as np

N = 200


def chain(rng, lam, n=N):
    """A Poisson INAR(1) series whose lam may depend on the time and on the values so far."""
    y = [5] * 5
    for t in range(n + 5):
        y.append(rng.binomial(y[-1], 0.4) + rng.poisson(lam(max(t - 5, 0), y)))
    return np.array(y[10:])


def spike(rng):
    y = chain(rng, lambda t, y: 3)
    y[rng.integers(20, N - 20)] = rng.integers(25, 120)
    return y


def drift(rng):
    level = 3 * np.exp(rng.normal(0, 0.06, N).cumsum())
    return chain(rng, lambda t, y: level[t])


def ingarch(rng):
    y, mean = [8], 8.0
    for _ in range(N):
        mean = 1.6 + 0.35 * y[-1] + 0.45 * mean
        y.append(rng.negative_binomial(8, 8 / (8 + mean)))
    return np.array(y[1:])


def binb(rng):
    y = [8]
    for _ in range(500):
        if y[-1] <= 6:
            y.append(rng.binomial(y[-1], 0.4) + rng.poisson(6))
        else:
            y.append(rng.negative_binomial(y[-1], 1 / 1.2) + rng.geometric(1 / 7) - 1)
    return np.array(y[1:])


KINDS = {
    "plain": (lambda rng: chain(rng, lambda t, y: 3), {}),
    "spike": (spike, {}),
    "shift": (lambda rng: chain(rng, lambda t, y: 3 if t < N / 2 else 7), {}),
    "trend": (lambda rng: chain(rng, lambda t, y: 2 + 6 * t / N), {}),
    "season": (
        lambda rng: chain(rng, lambda t, y: 3 * np.exp(0.7 * np.sin(t * np.pi / 6))),
        {"season": 12},
    ),
    "drift": (drift, {}),
    "ingarch": (ingarch, {}),
    "echo": (lambda rng: chain(rng, lambda t, y: 1.5 + 0.35 * y[-3]), {"delay": range(1, 5)}),
    "BiNB": (binb, {}),
    "delayed": (
        lambda rng: chain(rng, lambda t, y: 2 if y[-3] > 7 else 6, 400),
        {"delay": range(1, 6)},
    ),
}
