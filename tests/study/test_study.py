import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.report.study_plots import plot_boxes, write_study_plots
from bayes_tinar.study import run_study
from bayes_tinar.study.designs import DESIGNS, published
from bayes_tinar.study.tables import compare
from tests import reference


def run(replications, **options):
    return run_study(
        replications, **{"random_seed": 1, "n_jobs": 1, "progressbar": False} | options
    )


@pytest.fixture(scope="module")
def study():
    return run(30, models=["A1", "B1", "B-M3", "I-P2"])


@pytest.fixture(scope="module")
def longer():
    return run(300, models=["A1", "B1", "B-M3", "I-P2"])


@pytest.mark.slow
def test_a_quick_study_agrees_with_the_papers_cml_cells(longer):
    cells = pd.concat([longer.estimation, longer.threshold]).query("method == 'cml'")
    assert len(cells) == 116
    assert cells.agrees.mean() >= 0.97


@pytest.mark.slow
def test_the_mean_test_holds_its_size_and_gains_power(longer):
    rates = longer.wald.query("test == 'mean'").set_index(["model", "n"]).ours
    assert rates["I-P2"].mean() == pytest.approx(0.05, abs=0.02)
    assert rates["B-M3", 200] < rates["B-M3", 500] < rates["B-M3", 2000]


def test_every_published_cell_is_rerun():
    tables = run(3).tables
    for name, measures in (("estimation", 2), ("threshold", 2), ("wald", 1)):
        assert tables[name].published.count() == measures * len(published(name))
        assert tables[name].ours.notna().all()


@pytest.mark.slow
def test_the_numbers_depend_on_neither_the_workers_nor_the_other_models(longer):
    other = run(300, models=["I-P2", "A1"], n_jobs=2)
    for name, table in other.tables.items():
        same = longer.tables[name].query("model in ['A1', 'I-P2']").reset_index(drop=True)
        pd.testing.assert_frame_equal(table, same, check_exact=True)


def test_a_run_without_a_seed_reports_one_that_repeats_it():
    first = run(20, models=["I-G1"], random_seed=None)
    assert run(20, models=["I-G1"], random_seed=first.seed).to_markdown() == first.to_markdown()


def test_the_models_without_a_threshold_are_the_papers_two():
    for name, model in (("I-P2", bt.INAR()), ("I-G1", bt.INAR("negbinomial", "geometric"))):
        expected = model.process(phi=0.4, lam=5).transition_matrix(40)
        assert DESIGNS[name].process().transition_matrix(40) == pytest.approx(expected)


def test_agreement_allows_for_both_studies_errors_and_no_more():
    values = np.tile([-1.0, 1.0, np.nan], 5000)
    ours, error, _, agrees, count = compare(values, 0.042, whole=False)
    assert (ours, error, agrees, count) == (0, pytest.approx(0.01, rel=1e-3), True, 10_000)
    assert compare(values, 0.043, whole=False)[3] is False
    assert compare(np.ones(10_000), 0.9998, whole=True)[3] is True
    assert compare(np.ones(10_000), 0.99, whole=True)[3] is False


def test_the_written_comparison_marks_every_cell_that_disagrees(study, tmp_path):
    files = study.write(tmp_path / "new")
    pd.testing.assert_series_equal(pd.read_csv(files[0]).ours, study.estimation.ours)
    wrong = sum((~table.agrees).sum() for table in study.tables.values())
    assert files[-1].read_text(encoding="utf-8").count("** †") == wrong > 0
    assert (study.summary().cells - study.summary().agree).sum() == wrong
    with pytest.raises(bt.InputError, match="cannot be written"):
        study.write(files[0])


def test_the_three_plots_are_written(study, tmp_path):
    files = write_study_plots(study, tmp_path)
    assert [file.read_bytes()[1:4] for file in files] == [b"PNG"] * 3
    assert [len(ax.patches) for ax in plot_boxes(study).axes] == [6] * 6


@pytest.mark.parametrize("name", ["estimation", "threshold", "wald"])
def test_the_bundled_figures_are_the_papers(name):
    pd.testing.assert_frame_equal(published(name), pd.read_csv(reference.path(f"paper/{name}.csv")))


@pytest.mark.parametrize(
    ("replications", "models", "message"),
    [(1, None, "replications"), (10, ["C1"], "'C1'"), (10, [], "empty")],
)
def test_bad_arguments_are_named(replications, models, message):
    with pytest.raises(bt.InputError, match=message):
        run(replications, models=models)
