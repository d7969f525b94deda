"""Tables for configs that are drawn from the schema's choices, checked by the hubverse's rules."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_tinar as bt
from bayes_tinar.cli import main
from bayes_tinar.cli.files import write_table

WEEKS = pd.date_range(end="2025-01-04", periods=40, freq="W-SAT")
FRAME = pd.DataFrame(np.random.default_rng(0).poisson(20, (40, 2)), WEEKS, ["01", "02"])
PANEL = bt.forecast_panel(bt.INAR(None), FRAME, 4, method="cml", n_jobs=1, progressbar=False)
IDS = {"quantile": [0.1, 0.5, 0.9], "cdf": [10, 20, 30], "pmf": ["0", "20", "100"]}


def rule(values, required=0):
    return {"required": values[:required] or None, "optional": values[required:] or None}


def output(kind, version, required, whole=False, ids="integer"):
    value = {"type": "integer" if whole and kind not in ("cdf", "pmf") else "double", "minimum": 0}
    if kind == "sample":
        own = {"type": ids, "min_samples_per_task": 3, "max_samples_per_task": 9, "max_length": 2}
        body = {"output_type_id_params": own | ({"is_required": required} if version == 3 else {})}
    elif version == 3:
        body = {"output_type_id": rule(IDS.get(kind, ["NA"]), 9 * required)}
    else:
        body = {"output_type_id": {"required": IDS.get(kind)}}
    return body | {"value": value} | ({} if version == 3 else {"is_required": required})


def hub(outputs, ids=(), date="origin_date", keys=None, **about):
    """A task for each of `outputs` and of any `ids`."""
    keys = keys or {"target": "cases"}
    usual = {date: rule(["2025-01-11"]), "horizon": rule([0, 1, 2]), "location": rule(["01", "02"])}
    usual |= {name: rule([value]) for name, value in keys.items()}
    about = {
        "target_id": "cases",
        "target_keys": keys,
        "target_units": "count",
        "time_unit": "week",
    } | about
    tasks = [
        {"task_ids": usual | own, "output_type": one, "target_metadata": [about]}
        for one, own in itertools.product(outputs, ids or [{}])
    ]
    return {"rounds": [{"round_id_from_variable": True, "round_id": date, "model_tasks": tasks}]}


@st.composite
def configs(draw):
    version, flag = draw(st.integers(3, 6)), lambda: draw(st.booleans())
    kinds = draw(st.sets(st.sampled_from(["mean", "median", "sample", "cdf", "pmf"]))) | {
        "quantile"
    }
    whole, ids = flag(), draw(st.sampled_from(["integer", "character"]))
    required = {kind: flag() for kind in sorted(kinds)}
    outputs = {kind: output(kind, version, must, whole, ids) for kind, must in required.items()}
    more = {"horizon": rule([0, 1, 2], draw(st.integers(0, 3)))}
    more |= {"age_group": rule(["all", "old"], 1)} if flag() else {}
    more |= {"target_date": rule(["2025-01-11", "2025-01-18", "2025-01-25"])} if flag() else {}
    places = [{"location": rule([x], flag())} for x in FRAME] if flag() else [{}]
    config = hub(
        [{kind: one} for kind, one in outputs.items()] if flag() else [outputs],
        [more | place for place in places],
        draw(st.sampled_from(["origin_date", "forecast_date", "reference_date", "nowcast_date"])),
        {"target_variable": "hosp", "target_outcome": "inc"} if flag() else None,
    )
    return config | ({"output_type_id_datatype": "character"} if flag() else {}), required


@settings(max_examples=60, deadline=None, derandomize=True)
@given(configs())
def test_a_table_has_what_its_hub_requires_in_its_types(tmp_path_factory, drawn):
    parquet, schema_of = pytest.importorskip("pyarrow.parquet"), pytest.importorskip("hubdata")
    config, required = drawn
    table, tasks = PANEL.to_hubverse("cases", config=config), config["rounds"][0]["model_tasks"]
    assert not table.drop(columns="value").duplicated().any()
    for name in tasks[0]["task_ids"]:
        allowed = [
            x for task in tasks for part in task["task_ids"][name].values() for x in part or ()
        ]
        assert table[name].isin(allowed).all()
    for kind in {"quantile", *filter(required.get, required)}:
        size = 1 if kind in ("mean", "median") else 3
        assert (
            table[table["output_type"] == kind].groupby(["location", "horizon"]).size().tolist()
            == [size] * 6
        )
    sums = table.query("output_type == 'pmf'").groupby(["location", "horizon"])["value"].sum()
    np.testing.assert_allclose(sums, 1)
    write_table(table, path := tmp_path_factory.mktemp("hub") / "round.parquet")
    wanted = schema_of.create_hub_schema(config, partitions=None)
    found = {one.name: str(one.type).removeprefix("large_") for one in parquet.read_schema(path)}
    assert found == {one.name: str(one.type) for one in wanted}


QUANTILES = [{"quantile": output("quantile", 5, True)}]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (hub(QUANTILES, target_units="rate per 100,000"), "is no count"),
        (hub(QUANTILES, target_type="ordinal"), "is no count"),
        (hub(QUANTILES, time_unit="month"), "in months, and a step of these counts is 7 days"),
        (hub(QUANTILES, [{"horizon": rule([0, 9], 2)}]), "requires the horizon 9"),
        (
            hub(
                QUANTILES,
                [
                    {},
                    {
                        "location": rule(["03"], 1),
                        "horizon": rule([1], 1),
                        "target": rule(["cases"], 1),
                    },
                ],
            ),
            "location '03'",
        ),
        (hub(QUANTILES, [{"age": rule(["young", "old"])}]), "'age' may be"),
    ],
)
def test_what_cannot_be_served_is_refused_with_its_reason(config, message):
    with pytest.raises(bt.InputError, match=message):
        PANEL.to_hubverse("cases", config=config)


@pytest.mark.parametrize("first", [0, 1])
def test_rounds_may_fall_within_the_weeks(first):
    ends = ["2025-01-11", "2025-01-18", "2025-01-25"]
    ids = {"origin_date": rule(["2025-01-08", "2025-01-15"]), "target_end_date": rule(ends)}
    config = hub(QUANTILES, [ids | {"horizon": rule([first, first + 1])}])
    table = PANEL.to_hubverse("cases", config=config)
    rows = table[["origin_date", "horizon", "target_end_date"]].drop_duplicates()
    assert rows.to_numpy().tolist() == [["2025-01-08", first + k, ends[k]] for k in range(2)]


def test_a_hubs_time_series_is_read_as_it_was_known(tmp_path):
    rows = (
        FRAME.rename_axis("target_end_date")
        .reset_index()
        .melt("target_end_date", None, "location", "observation")
    )
    revised = rows.assign(observation=rows["observation"] + 500, as_of="2025-02-01")
    rows = pd.concat([rows.assign(as_of="2025-01-08"), revised]).assign(
        weekly_rate=0.5, location_name="x"
    )
    pd.concat([rows.assign(target="cases"), rows.assign(target="share", observation=0.1)]).to_csv(
        path := tmp_path / "series.csv", index=False
    )
    with pytest.warns(bt.ResultWarning, match="as of 2025-02-01"):
        assert bt.read_panel(path, where={"target": "cases"}).eq(FRAME + 500).all(axis=None)
    assert (
        bt.read_panel(path, where={"target": "cases"}, as_of="2025-01-11").eq(FRAME).all(axis=None)
    )
    (tmp_path / "tasks.json").write_text(json.dumps(hub(QUANTILES)))
    line = f"forecast {path} --hub cases --hub-config {tmp_path}/tasks.json"
    line += " --reference-date 2025-01-11"
    done = CliRunner().invoke(main, f"{line} --model inar --jobs 1 --json")
    assert done.exit_code == 0, done.stderr
    assert max(row["value"] for row in json.loads(done.stdout)["forecast"]) < 40
