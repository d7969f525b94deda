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


def inar(rng, lam=4, n=N):
    return chain(rng, lambda t, y: lam, n)


def binomial_ar(rng, n=12, stay=0.8, enter=0.35):
    y = [n // 2]
    for _ in range(N + 20):
        y.append(rng.binomial(y[-1], stay) + rng.binomial(n - y[-1], enter))
    return np.array(y[-N:])


def backlog(rng):
    """A missed report is added to the next."""
    y = inar(rng)
    for t in np.flatnonzero(rng.random(N - 1) < 0.1):
        y[t], y[t + 1] = 0, y[t] + y[t + 1]
    return y


def stale(rng):
    """A missed report repeats the last."""
    y = inar(rng)
    for t in 1 + np.flatnonzero(rng.random(N - 1) < 0.25):
        y[t] = y[t - 1]
    return y


def outage(rng):
    y = inar(rng)
    for start in rng.integers(0, N, 3):
        y[start : start + rng.integers(3, 10)] = 0
    return y


def heaped(rng):
    y = inar(rng, 8)
    return np.where(rng.random(N) < 0.5, 5 * np.round(y / 5), y).astype(int)


def inar2(rng):
    y = [6, 6]
    for _ in range(N + 20):
        y.append(rng.binomial(y[-1], 0.3) + rng.binomial(y[-2], 0.35) + rng.poisson(2))
    return np.array(y[-N:])


def seasonal(rng):
    return chain(rng, lambda t, y: 4 * np.exp(0.5 * np.sin(t * np.pi / 6)))


# Records of a process with no threshold. The verdict was developed on these,
DISTORTED = {
    "binomial": (lambda rng: rng.binomial(10, 0.7, N), {}),
    "binomial AR": (binomial_ar, {}),
    "lost as zeros": (lambda rng: inar(rng) * (rng.random(N) > 0.15), {}),
    "heaped": (heaped, {}),
    "capped": (lambda rng: np.minimum(inar(rng), 8), {}),
    "backlog": (backlog, {}),
    "in pairs": (lambda rng: 2 * inar(rng, 2), {}),
    "capped season": (lambda rng: np.minimum(seasonal(rng), 10), {"season": 12}),
    "order 2": (inar2, {}),
    "large binomial": (lambda rng: binomial_ar(rng, 60, 0.95, 0.6), {}),
    "large, capped": (lambda rng: np.minimum(inar(rng, 40), 70), {}),
    "large, lost": (lambda rng: inar(rng, 40) * (rng.random(N) > 0.1), {}),
    "long, capped": (lambda rng: np.minimum(inar(rng, n=600), 7), {}),
    "long, floored": (lambda rng: np.maximum(inar(rng, n=600), 6), {}),
    "long, in pairs": (lambda rng: 2 * inar(rng, 1, 600), {}),
    "floored season": (lambda rng: np.maximum(seasonal(rng), 6), {"season": 12}),
    "banded": (lambda rng: np.array([1, 8, 30])[np.digitize(inar(rng), [5, 9])], {}),
}
# and not on these.
HELD_OUT = {
    "rounded to 3": (lambda rng: 3 * np.round(inar(rng) / 3).astype(int), {}),
    "small as zero": (lambda rng: (y := inar(rng)) * (y >= 5), {}),
    "stale": (stale, {}),
    "outage": (outage, {}),
    "double entries": (lambda rng: inar(rng) * (1 + (rng.random(N) < 0.08)), {}),
    "uneven coverage": (lambda rng: rng.binomial(inar(rng, 8), rng.beta(4, 2, N)), {}),
    "rolling sum": (lambda rng: np.convolve(rng.poisson(3, N + 3), np.ones(4, int), "valid"), {}),
    "privacy noise": (lambda rng: np.maximum(inar(rng, 2) + rng.integers(-3, 4, N), 0), {}),
    "lost in season": (lambda rng: seasonal(rng) * (rng.random(N) > 0.1), {"season": 12}),
}


def three_regimes(rng):
    y = [5]
    for _ in range(430):
        y.append(rng.binomial(y[-1], 0.8 if 5 < y[-1] <= 9 else 0.23) + rng.poisson(4))
    return np.array(y[-400:])


def hysteresis(rng):
    y, high = [5], False
    for _ in range(430):
        high = y[-1] > 8 or (high and y[-1] > 4)
        y.append(rng.binomial(y[-1], 0.25 if high else 0.75) + rng.poisson(3))
    return np.array(y[-400:])


def setpar(rng):
    y, mean = [3], 3.0
    for _ in range(430):
        low = y[-1] <= 6
        mean = 0.66 + 0.57 * y[-1] + 0.54 * mean if low else 0.5 + 0.1 * y[-1] + 0.43 * mean
        y.append(rng.poisson(mean))
    return np.array(y[-400:])


# Each by the words that name it in a verdict.
WHICH = {
    "third regime": (three_regimes, {}),
    "hysteresis": (hysteresis, {}),
    "memory": (setpar, {}),
}
