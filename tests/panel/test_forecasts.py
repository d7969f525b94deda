"""forecast_panel: its totals, its shared growth, and its hub files."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bayes_tinar as bt
from bayes_tinar.cli import main
from bayes_tinar.panel.growth import shared_growth
from tests.results import quietly

WEEKS = pd.date_range("2023-01-07", periods=100, freq="7D", name="date")
HOW = {"n_jobs": 1, "random_seed": 1, "progressbar": False}
IDS = {
    "reference_date": {"optional": ["2024-12-07"]},
    "target": {"optional": ["cases"]},
    "horizon": {"optional": [-1, 0, 1]},
    "location": {"optional": [*"abcdef"]},
    "target_end_date": {"optional": ["2024-12-07", "2024-12-14"]},
}
IDS = {name: {"required": None} | rule for name, rule in IDS.items()}
RULE = {"type": "character", "min_samples_per_task": 10, "max_samples_per_task": 10}
OUTPUTS = {
    "quantile": {"output_type_id": {"required": [0.1, 0.5, 0.9]}, "value": {"type": "double"}},
    "sample": {"output_type_id_params": RULE, "value": {"type": "integer"}},
}
ROUND = {"round_id_from_variable": True, "round_id": "reference_date"}
CONFIG = {"rounds": [ROUND | {"model_tasks": [{"task_ids": IDS, "output_type": OUTPUTS}]}]}


def wide(shared):
    rng = np.random.default_rng(0)
    means = 50 * rng.gamma(10, 0.1, (100, 1 if shared else 6))
    return pd.DataFrame(rng.poisson(means, (100, 6)), WEEKS, [*"abcdef"])


@pytest.mark.parametrize("shared", [False, True])
def test_a_total_adds_up_and_has_the_spread_of_the_sums(shared):
    frame, model = wide(shared), bt.INAR(None, "negbinomial")
    panel = bt.forecast_panel(model, frame, 2, **HOW)
    assert panel.to_frame().equals(bt.forecast_many(model, frame, 2, **HOW))
    means = sum(one.mean for one in panel.values()).to_numpy()
    for total in (panel.total(), panel.total(by={"x": [*"abc"], "y": [*"def"]}).total()):
        assert total.mean.to_numpy() == pytest.approx(means)
        spread = total.paths(4_000, random_seed=0).iloc[0].std()
        assert spread == pytest.approx(frame.sum(axis=1).std(), rel=0.2)


def test_the_panels_growth_is_shared_where_there_are_dates_enough():
    rng, starts = np.random.default_rng(0), np.zeros(8, int)
    curve = 200 * np.exp(2 * np.sin(np.arange(120) / 6))
    counts = rng.poisson(curve[:118], (8, 118)).astype(float)
    found = shared_growth(counts, starts, None, 2)[0]
    assert np.exp(found.start + found.changes[:2]) == pytest.approx(curve[118:], rel=0.1)
    assert shared_growth(counts[:, :45], starts, None, 2) == [None] * 8


def test_a_launch_does_not_move_the_other_series():
    frame = wide(False).assign(big=np.append(np.zeros(95, int), [2000, 2100, 1950, 2050, 1990]))
    table = quietly(bt.forecast_many, bt.Auto(), frame, 4, pool=True, **HOW)
    assert table.query("series != 'big'")["mean"].between(38, 62).all()


def test_a_hub_file_has_one_round_and_loads_with_hubdata(tmp_path):
    rows = wide(True).reset_index().melt("date", var_name="location")[:-1]
    rows.to_csv(tmp_path / "target.csv", index=False)
    for folder in ("hub-config", "model-output/team-model"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "hub-config/tasks.json").write_text(json.dumps(CONFIG))
    (tmp_path / "hub-config/admin.json").write_text(json.dumps({"file_format": ["parquet"]}))
    out = tmp_path / "model-output/team-model/2024-12-07-team-model.parquet"
    line = f"forecast {tmp_path}/target.csv --hub cases --samples 10 --jobs 1 --out {out}"
    done = CliRunner().invoke(main, f"{line} --hub-config {tmp_path}/hub-config/tasks.json")
    assert done.exit_code == 0, done.stderr
    table = pytest.importorskip("hubdata").connect_hub(tmp_path).to_table().to_pandas()
    assert table.groupby(["location", "horizon"]).size().tolist() == [13] * 12
    assert set(table["reference_date"].astype(str)) == {"2024-12-07"}


def test_what_a_hub_would_reject_is_refused():
    forecast = bt.fit(bt.INAR(None), wide(True)["a"]).forecast(2)
    with pytest.raises(bt.InputError, match="does not know the location 'z'"):
        forecast.to_hubverse("cases", "z", config=CONFIG)
    with pytest.raises(bt.InputError, match="does not fit the data"):
        forecast.to_hubverse(reference_date="2024-12-08")


def test_a_long_panel_learns_that_its_bursts_die_out():
    rng = np.random.default_rng(1)
    burst = np.array([np.convolve(rng.random(420) < 0.02, np.ones(8))[:420] > 0 for _ in range(12)])
    burst[0, -7:] = True
    counts = rng.poisson(10 + 30 * burst).astype(float)
    first = shared_growth(counts, np.zeros(12, int), None, 20)[0]
    assert np.exp(first.start + first.changes[19]) == pytest.approx(12, abs=3)
