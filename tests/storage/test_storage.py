import os
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.bayes.compat import import_arviz
from bayes_tinar.storage.records import from_record, to_record
from tests import oracle
from tests.results import quietly, sample

Y = oracle.A1.simulate(70, random_seed=1)
X = pd.DataFrame({"km/h": np.random.default_rng(0).normal(30, 5, 73)})
KEPT = Path(__file__).parent / "format_1"
RESULTS = {
    "cml": lambda: quietly(bt.fit, bt.BiNB(r=range(2, 7)), Y),
    "cls": lambda: quietly(bt.fit, bt.BiNB(r=[3, 4, 6]), Y, method="cls", search="d-ness"),
    "flagged": lambda: quietly(bt.fit, bt.INAR("betabinomial", "poisson"), [4, 5, 4, 3] * 9),
    "posterior": lambda: sample(bt.BiNB(), [*Y[:9], None, *Y[10:]], draws=40),
    "covariates": lambda: sample(
        bt.TINAR(bt.Regime(), bt.Regime(), season=5.5, memory=True), Y, covariates=X[:70], draws=40
    ),
    "auto": lambda: sample(bt.Auto(), Y, draws=40),
}


def round_trip(result, path):
    bt.save(result, path)
    return bt.load(path)


@pytest.mark.parametrize("kind", RESULTS)
def test_a_loaded_result_is_the_saved_one(kind, tmp_path):
    saved = RESULTS[kind]()
    loaded = round_trip(saved, tmp_path / "result.nc")
    x = X if kind == "covariates" else None
    assert (type(loaded), loaded.model, repr(loaded)) == (type(saved), saved.model, repr(saved))
    pd.testing.assert_frame_equal(loaded.summary(), saved.summary(), check_exact=True)
    pd.testing.assert_frame_equal(
        *(r.forecast(3, covariates=x).pmf for r in (loaded, saved)), check_exact=True
    )
    assert os.listdir(tmp_path) == ["result.nc"]


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2001Q1", periods=70, freq="Q"),
        pd.date_range("2024-03-01", periods=70, tz="America/New_York", name="day"),
        pd.RangeIndex(1900, 1970),
    ],
    ids=["period", "zone", "years"],
)
def test_indexes_stay_intact(index, tmp_path):
    saved = bt.fit(bt.INAR(), pd.Series(Y, index, name="cas <à> $"))
    loaded = round_trip(saved, tmp_path / "fit.nc")
    pd.testing.assert_series_equal(loaded.y, saved.y)
    pd.testing.assert_index_equal(loaded.forecast(3).index, saved.forecast(3).index)


def test_arviz_opens_a_posterior(tmp_path):
    post = RESULTS["posterior"]()
    bt.save(post, tmp_path / "post.nc")
    opened = import_arviz().from_netcdf(str(tmp_path / "post.nc"))
    np.testing.assert_array_equal(opened.posterior["r"], post.idata.posterior["r"])
    np.testing.assert_array_equal(opened.log_likelihood["y"], post.idata.log_likelihood["y"])


@pytest.mark.parametrize("name", ["fit", "posterior", "auto"])
def test_files_of_format_1_open_for_good(name):
    """These files and their answers never change. A new format gets a folder of its own."""
    result, x = bt.load(KEPT / f"{name}.nc"), pd.DataFrame({"law": [1, 1]})
    expected = pd.read_csv(KEPT / "expected.csv", index_col=[0, 1]).loc[name, "value"]
    forecast = result.forecast(1, covariates=x[:1] if name != "auto" else None)
    found = pd.concat([result.summary().iloc[:, 0], forecast.mean.rename(str)])
    pd.testing.assert_series_equal(
        found, expected, check_names=False, rtol=1e-3 if name == "auto" else 1e-8
    )


@pytest.mark.parametrize("name", ["terms", "cls_gaps"])
def test_files_of_format_1_with_every_term_or_with_gaps_open_whole(name):
    result = bt.load(KEPT / f"{name}.nc")
    x = pd.DataFrame({"law": [1], "km/h": [52.0]}) if name == "terms" else None
    table, forecast = result.summary(), result.forecast(1, covariates=x)
    found = [table.iloc[:, 0], table.iloc[:, 1].add_prefix("spread ")]
    found += [forecast.mean.rename(str), result.fitted()[-2:].rename(str)]
    expected = pd.read_csv(KEPT / "expected_more.csv", index_col=[0, 1]).loc[name, "value"]
    pd.testing.assert_series_equal(pd.concat(found), expected, check_names=False, rtol=1e-8)


@pytest.mark.parametrize("name", ["fit", "terms", "trend", "driver", "auto"])
def test_files_of_format_2_open_for_good(name):
    folder = KEPT.with_name("format_2")
    result, future = bt.load(folder / f"{name}.nc"), pd.read_csv(folder / "future.csv")
    given = {key: future[list(x)] for key, x in result.internal.problem.inputs.items()}
    found = [result.summary().iloc[:, 0], result.forecast(3, **given).mean, result.fitted()[-2:]]
    expected = pd.read_csv(folder / "expected.csv").query("file == @name")["value"]
    found = np.concatenate(found)
    np.testing.assert_allclose(found[:-4], expected[:-4], rtol=1e-8)
    np.testing.assert_allclose(found[-4:], expected[-4:], rtol=0.01)  # later steps are simulated


@pytest.mark.parametrize("name", ["three", "hysteresis", "setpar"])
def test_files_of_the_other_threshold_models_open_for_good(name):
    folder = KEPT.with_name("format_2")
    result = bt.load(folder / f"{name}.nc")
    search = result.profile if isinstance(result, bt.Fit) else result.threshold_probabilities()
    found = [result.summary().iloc[:, 0], search.iloc[:, -1], result.fitted()[-2:]]
    expected = pd.read_csv(folder / "expected_family.csv").query("file == @name")["value"]
    np.testing.assert_allclose(np.concatenate(found), expected, rtol=1e-8)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_write_leaves_the_old_file_whole(failure, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    bt.save(RESULTS["cml"](), path)
    before = path.read_bytes()

    def fail(_):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        bt.save(RESULTS["cls"](), path)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (before, ["fit.nc"])


def test_damaged_foreign_and_newer_files_get_a_clear_error(tmp_path):
    path = tmp_path / "fit.nc"
    bt.save(RESULTS["cml"](), path)
    whole = path.read_bytes()
    assert Y.tobytes() in whole
    for content, message in (
        (whole[: len(whole) // 2], "damaged"),
        (whole.replace(Y.tobytes(), Y[::-1].tobytes()), "checksum"),
        (b"year,count\n", "not a saved result"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            bt.load(path)
    for key, value, message in (
        ("format_version", 3, "newer format"),
        ("format", "x", "not one that"),
    ):
        path.write_bytes(whole)
        with h5netcdf.File(path, "a") as file:
            file.attrs[key] = value
        with pytest.raises(ValueError, match=message):
            bt.load(path)
    with pytest.raises(ValueError, match="no file"):
        bt.load(tmp_path / "absent.nc")
    with pytest.raises(ValueError, match="does not exist"):
        bt.save(RESULTS["cml"](), tmp_path / "absent" / "fit.nc")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_a_pipe_is_never_replaced_even_through_a_link(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("pipe")
    for name in ("pipe", "link"):
        with pytest.raises(bt.InputError, match="pipe or a device"):
            bt.save(RESULTS["cml"](), tmp_path / name)
    assert (tmp_path / "link").is_fifo()


def test_a_warning_keeps_its_kind_and_an_old_one_its_text(tmp_path):
    saved = RESULTS["flagged"]()
    loaded = round_trip(saved, tmp_path / "fit.nc")
    assert [vars(one) for one in loaded.warnings] == [vars(one) for one in saved.warnings] != []
    old = bt.load(KEPT / "terms.nc")
    assert old.warnings[2].startswith("r piles up")
    assert repr(round_trip(old, tmp_path / "again.nc")) == repr(old)


@pytest.mark.parametrize(
    "later",
    [
        lambda record: record["results"][0]["model"].update(echo=2),
        lambda record: record["results"][0]["model"].update({"class": "GARMA"}),
        lambda record: record["inputs"].update(weights=["w"]),
    ],
    ids=["option", "model", "input"],
)
def test_a_later_releases_option_is_refused_and_never_ignored(later):
    record, arrays = to_record(RESULTS["cml"]())
    assert set(record["results"][0]["model"]) == {"class", "r"}
    later(record)
    with pytest.raises(bt.InputError, match="Upgrade"):
        from_record(record, arrays)
