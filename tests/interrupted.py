"""Interrupt each verb at random moments, and check its answer afterwards.

`python -m tests.interrupted 200` prints how many interrupts arrived, and the longest wait for one.
A crash, another exception or a changed answer gives a status other than 0.
"""

import math
import os
import signal
import sys
import threading
import time
import warnings

import numpy as np

import bayes_tinar as bt

RNG = np.random.default_rng(0)
Y = RNG.poisson(6 * np.exp(np.convolve(RNG.normal(0, 0.15, 105), np.ones(6), "valid")))
QUIET = {"random_seed": 1, "progressbar": False}


def verbs():
    trend = bt.fit(bt.INAR(memory="trend"), Y)
    long = RNG.poisson(3_000, 200_000)
    return {
        "fit": lambda: bt.fit(bt.BiNB(), Y).loglik,
        "fit with memory": lambda: bt.fit(bt.SETINAR(memory=True), Y).loglik,
        "a long fit": lambda: bt.fit(bt.RCTINAR(season=7), long).loglik,
        "direct": lambda: bt.sample(bt.BiNB(), Y, sampler="direct", **QUIET).summary().iloc[0, 0],
        "pymc": lambda: bt.sample(bt.BiNB(), Y, draws=200, **QUIET).summary().iloc[0, 0],
        "Auto": lambda: bt.sample(bt.Auto(12), Y, **QUIET).forecast(6).mean.sum(),
        "verdict": lambda: bt.threshold_evidence(Y, **QUIET).log_bayes_factor,
        "forecast": lambda: trend.forecast(12).paths(50, random_seed=1).to_numpy().sum(),
    }


def wait_for_interrupt(verb, after):
    sent = []

    def send():
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    try:
        threading.Timer(after, send).start()
        while not sent or time.perf_counter() < sent[0] + 8:
            verb()
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    return math.inf


def main(count):
    warnings.simplefilter("ignore", bt.ResultWarning)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    calls, waits = verbs(), {}
    answers = {name: verb() for name, verb in calls.items() if name != "a long fit"}
    for number in range(count):
        name = list(calls)[number % len(calls)]
        wait = wait_for_interrupt(calls[name], RNG.uniform(0.01, 0.4 if name in answers else 3))
        waits[name] = max(waits.get(name, 0), wait)
        assert wait < math.inf, f"An interrupt of {name} was lost."
        assert name not in answers or calls[name]() == answers[name], name
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    print(f"{count} interrupts, no crash, and the same answers. The longest waits:")
    print(", ".join(f"{name} {wait:.2f} s" for name, wait in waits.items()))


if __name__ == "__main__":
    main(int(sys.argv[1]))
