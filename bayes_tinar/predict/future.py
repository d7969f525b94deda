"""A forecast's inputs: the fitted ones, continued by those that the user gives for the future."""

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.parameter_names import Inputs
from bayes_tinar.model.problem import Given, Problem
from bayes_tinar.predict.ahead import closing_gap


def continued(problem: Problem, history: CountSeries, steps: int, given: Given) -> Inputs:
    """The inputs from the first time to the horizon.

    They are needed from the last count on, and at each new count if a recursion reads them.
    """
    for name, value in given.items():
        if value is not None and name not in problem.inputs:
            raise InputError(f"The model was fitted without {name}, so it cannot use any.")
    inputs, length = {}, len(history) + steps
    for term in problem.layout.inputs:
        if given.get(term.name) is None:
            labels = ", ".join(map(repr, term.labels))
            cause = f"The forecast needs future values of {labels}."
            remedy = f"Pass {term.name}= with a row for each of the {steps} steps."
            raise InputError(Message(cause, "future_input", remedy, name=term.name))
        table = np.full((length, len(term.labels)), np.nan)
        table[: len(problem.series)] = problem.inputs[term.name]
        wanted = np.arange(length) >= len(history) - closing_gap(history.values)
        if any(map(term.feeds, problem.layout.terms)):
            wanted[len(problem.series) : len(history)] |= history.observed[len(problem.series) :]
        lacking = wanted & np.isnan(table).any(axis=1)
        first = int(lacking.argmax())
        rest = history.window(first, length - first)
        found = term.align(given[term.name], rest, lacking[first:], term.labels)
        table[lacking] = found.to_numpy()[lacking[first:]]
        inputs[term.name] = pd.DataFrame(table, columns=list(term.labels))
    return inputs
