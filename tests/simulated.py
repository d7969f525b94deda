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


def log_linear(rng, exponents, mean, size, n=N):
    """Negative binomial counts whose log mean is linear in the logs of earlier ones."""
    y, centre = [round(mean)] * len(exponents), np.log1p(mean)
    for _ in range(n + 30):
        lam = mean * np.exp(np.dot(exponents, np.log1p(y[: -len(exponents) - 1 : -1]) - centre))
        y.append(rng.negative_binomial(size, size / (size + lam)))
    return np.array(y[-n:])


def ricker(rng):
    y = [40]
    for _ in range(N):
        y.append(rng.poisson(1 + y[-1] * np.exp(1.8 * (1 - y[-1] / 50) + rng.normal(0, 0.2))))
    return np.array(y[1:])


def hidden_chain(rng):
    return rng.poisson(np.where((rng.random(N) < 0.07).cumsum() % 2, 10, 3))


def lynx_like(rng, n=114):
    """Tong's two-regime autoregression on logs, with about the lynx's parameters."""
    y = [269, 321]
    for _ in range(n + 30):
        one, two = np.log1p(y[:-3:-1])
        low, high = 1.42 + 1.25 * one - 0.42 * two, 5.3 + 1.53 * one - 1.26 * two
        y.append(rng.negative_binomial(5.4, 5.4 / (5.4 + np.exp(high if y[-2] > 2042 else low))))
    return np.array(y[-n:])


def paper(rng, n):
    """One of the paper's eight designs."""
    designs = (0.4, 0.2, 3, 4), (0.4, 0.4, 3, 4), (0.3, 0.6, 5, 7), (0.6, 0.6, 5, 12)
    (phi1, phi2, lam, r), R, y = designs[rng.integers(4)], rng.integers(2), [5]
    for _ in range(n + 30):
        if (y[-1] > r) == R:
            y.append(rng.binomial(y[-1], phi1) + rng.poisson(lam))
        else:
            kept = rng.negative_binomial(y[-1], 1 / (1 + phi2)) if y[-1] else 0
            y.append(kept + rng.geometric(1 / (1 + lam)) - 1)
    return np.array(y[-n:])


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
CYCLES = {
    "slope -0.5": (lambda rng: log_linear(rng, [-0.5], 20, 10), {}),
    "slope -0.3": (lambda rng: log_linear(rng, [-0.3], 20, 10), {}),
    "large cycles": (lambda rng: log_linear(rng, [1.35, -0.7], 800, 5, 114), {"delay": 2}),
    "small cycles": (lambda rng: log_linear(rng, [1.0, -0.6], 6, 10), {"delay": 2}),
    "Ricker": (ricker, {}),
    "hidden chain": (hidden_chain, {}),
    "unstated season": (KINDS["season"][0], {"delay": range(1, 5)}),
    "unstated week": (
        lambda rng: rng.poisson(np.resize([30, 22, 20, 21, 26, 9, 5], N)),
        {"delay": range(1, 5)},
    ),
}
POWER = {
    **{f"paper {n}": (lambda rng, n=n: paper(rng, n), {}) for n in (100, 144, 200)},
    **{
        f"weak {n}": (lambda rng, n=n: chain(rng, lambda t, y: 3 if y[-1] > 5 else 4.5, n), {})
        for n in (200, 500)
    },
    "lynx-like": (lynx_like, {"delay": 2}),
}

WEEKS = {
    "quiet day": [30, 30, 30, 33, 42, 54, 3],
    "closed weekend": [50, 50, 50, 50, 50, 0, 0],
}
SHARP = {
    name: (lambda rng, week=week: rng.poisson(np.resize(week, N)), {"season": 7})
    for name, week in WEEKS.items()
}
