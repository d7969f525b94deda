"""How the cost of a fit, of Auto and of a forecast grows with the counts."""

import time
from functools import partial

import numpy as np

import bayes_tinar as bt
from tests.benchmarks._measure import peak_megabytes, timed
from tests.results import quietly, sample


def monthly(level):
    rng, t = np.random.default_rng(1), np.arange(144)
    logs = 0.3 * np.sin(2 * np.pi * t / 12) + rng.normal(0, 0.03, 144).cumsum()
    return rng.poisson(level * np.exp(logs + rng.normal(0, 0.08, 144)))


def drifting(level, n=100):
    noise = np.random.default_rng(0).normal(0, 0.15, n + 5)
    return np.random.default_rng(1).poisson(level * np.exp(np.convolve(noise, np.ones(6), "valid")))


def main():
    for model in (bt.SETINAR(memory="trend"), bt.RCTINAR(memory=True)):
        for level in (10, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 30_000_000):
            seconds, fit = timed(partial(quietly, bt.fit, model, drifting(level)))
            print(f"{model!r} at {level:,}: {seconds:.2f} s, log-likelihood {fit.loglik:,.3f}")
    for level in (300, 300, 3_000_000):
        start = time.process_time()
        sample(bt.Auto(12), monthly(level), cores=1).forecast(12).to_frame()
        print(f"Auto at {level:,}: {time.process_time() - start:.2f} CPU seconds (3 times at most)")
    for lam in (3, 30, 300, 3_000, 30_000):
        process = bt.BiNB(r=int(1.4 * lam), R=0).process(phi1=0.4, phi2=0.2, lam=lam)
        y = process.simulate(144, random_seed=1)
        post = sample(bt.BiNB(r=int(1.4 * lam), R=0), y)
        seconds, forecast = timed(lambda post=post: post.forecast(12), 2)
        memory = peak_megabytes(lambda post=post: post.forecast(12))
        print(
            f"BiNB forecast at lam = {lam:,}: {seconds:.2f} s, {memory:.0f} MB, {forecast.method}"
        )


if __name__ == "__main__":
    main()
