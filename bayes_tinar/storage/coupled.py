"""A `CoupledResult` as plain JSON and named arrays, and back. Each fit is a record within."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_tinar.coupled.estimation import wiring_of
from bayes_tinar.coupled.result import CoupledResult, Parts
from bayes_tinar.coupled.spec import Coupled
from bayes_tinar.coupled.wiring import Weights
from bayes_tinar.data.calendar import index_from_json, index_to_json
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import Json
from bayes_tinar.model.laws.own import OwnLaw
from bayes_tinar.model.terms import Links
from bayes_tinar.storage import records
from bayes_tinar.storage.records import Arrays

_SPARSE = ("data", "indices", "indptr")


def to_record(result: CoupledResult) -> tuple[Json, Arrays]:
    panel, links = [*result.internal.panel.values()], result.model.links
    arrays, parts = {"series": np.array([y.values for y in panel])}, []
    for k, y in enumerate(panel):
        arrays |= {f"series{k}_{name}": x.to_numpy()[: len(y)] for name, x in y.inputs.items()}
    for k, one in enumerate(result.internal.results):
        record, own = records.to_record(one)
        parts.append(record)
        arrays |= {f"part{k}_{name}": array for name, array in own.items()}
    if isinstance(links, Weights):
        arrays |= {f"weights_{name}": getattr(links.matrix, name) for name in _SPARSE}
    coupled = {
        "model": records.from_spec(result.model.model),
        "links": list(links.names) if isinstance(links, Weights) else links,
        "names": [name if isinstance(name, int | np.integer) else str(name) for name in result],
        "inputs": [{name: list(x.columns) for name, x in y.inputs.items()} for y in panel],
        "warnings": [vars(one) for one in result.warnings],
        "parts": parts,
    }
    # By this input, a release from before `Coupled` knows that it must refuse the file.
    head = {"index": index_to_json(panel[0].index), "inputs": {Links.name: []}}
    return head | {"coupled": coupled}, arrays


def from_record(record: Json, arrays: Arrays, laws: Sequence[OwnLaw]) -> CoupledResult:
    coupled, index, panel, results = record["coupled"], index_from_json(record["index"]), {}, []
    if isinstance(links := coupled["links"], list):
        matrix = tuple(arrays[f"weights_{name}"] for name in _SPARSE)
        links = Weights(tuple(links), sparse.csr_array(matrix, (len(links),) * 2))
    for k, (name, labels) in enumerate(zip(coupled["names"], coupled["inputs"], strict=True)):
        inputs = {n: pd.DataFrame(arrays[f"series{k}_{n}"], columns=x) for n, x in labels.items()}
        panel[name] = CountSeries(arrays["series"][k], index, str(name), inputs=inputs)
    for k, part in enumerate(coupled["parts"]):
        own = {
            n.removeprefix(f"part{k}_"): x for n, x in arrays.items() if n.startswith(f"part{k}_")
        }
        results.append(records.from_record(part, own, laws))
        records.check_laws(part, results[-1])
    spec = Coupled(records.to_spec(coupled["model"], laws), links)
    parts = Parts(spec, panel, wiring_of(spec, panel), results)
    return CoupledResult(parts, records.messages(coupled["warnings"]))
