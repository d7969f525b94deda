from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import dates, pyplot
from matplotlib.figure import Figure

import bayes_tinar as bt
from bayes_tinar.report.plots import timeline

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tinar.ResultWarning")
QUICK = {"sampler": "direct", "draws": 100, "random_seed": 1, "progressbar": False}
PROCESS = bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.2, lam=3)
Y = bt.datasets.load("strikes").astype(float).rename(r"$\oops{$ <b>")
Y.iloc[[40, 42]] = np.nan


def panel():
    return Figure(figsize=(4, 3), layout="constrained").subplots()


def labelled(ax, start):
    (artist,) = (one for one in ax.get_children() if str(one.get_label()).startswith(start))
    return artist


def assert_ticks_apart(ax):
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    shown = [text for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
    boxes = [text.get_window_extent() for text in shown]
    assert boxes
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.fixture(scope="module")
def fit():
    return bt.fit(bt.BiNB(), Y)


@pytest.fixture(scope="module")
def posterior():
    return bt.sample(bt.BiNB(), Y, **QUICK)


@pytest.fixture(scope="module")
def auto():
    return bt.sample(bt.Auto(), Y, **QUICK)


@pytest.mark.parametrize("kind", ["fit", "posterior", "auto"])
def test_every_plot_draws_on_the_given_axes_with_labels(request, kind):
    result = request.getfixturevalue(kind)
    search = bt.plot_profile if kind == "fit" else bt.plot_threshold
    calls = [(plot, result) for plot in (bt.plot_series, bt.plot_pit, search)]
    calls += [(plot, result.forecast(3)) for plot in (bt.plot_forecast, bt.plot_pmf)]
    four = [panel() for _ in range(4)]
    drawn = list(bt.plot_residuals(result, ax=four))
    assert drawn == four
    for plot, subject in calls:
        drawn.append(panel())
        assert plot(subject, ax=drawn[-1]) is drawn[-1]
    for ax in drawn:
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert_ticks_apart(ax)  # which also fails if the name is parsed as mathematics


def test_without_axes_there_is_one_new_pyplot_figure(fit):
    before = set(pyplot.get_fignums())
    figures = [bt.plot_series(fit).figure, bt.plot_residuals(fit)[1, 1].figure]
    assert set(pyplot.get_fignums()) - before == {figure.number for figure in figures}
    for figure in figures:
        pyplot.close(figure)


def test_the_series_keeps_its_dates_and_gaps_and_marks_regimes_by_the_previous_count(fit):
    ax = bt.plot_series(fit, ax=panel())
    x, y = labelled(ax, "_count").get_data()
    assert x.tolist() == dates.date2num(Y.index.to_timestamp()).tolist()
    np.testing.assert_array_equal(y, Y)
    low, high = labelled(ax, "after a count ≤"), labelled(ax, "after a count >")
    np.testing.assert_array_equal(low.get_ydata(), Y[Y.shift() <= fit.r])
    np.testing.assert_array_equal(high.get_ydata(), Y[Y.shift() > fit.r])
    assert low.get_marker() != high.get_marker()
    assert ax.get_ylabel() == Y.name


def test_a_long_series_is_drawn_in_blocks_that_keep_its_peak_and_its_gap():
    y = PROCESS.simulate(100_000, random_seed=1).astype(float)
    y[30_000:36_000] = np.nan
    ax = bt.plot_series(bt.fit(bt.BiNB(), y), ax=panel())
    before, after = (path.vertices for path in labelled(ax, "range of").get_paths())
    assert len(before) + len(after) < 2_000
    assert before[:, 0].max() < 30_000 < 36_000 < after[:, 0].min()
    assert max(before[:, 1].max(), after[:, 1].max()) == np.nanmax(y)


def test_a_few_peaks_do_not_flatten_the_rest():
    y = PROCESS.simulate(200, random_seed=1)
    assert bt.plot_series(bt.fit(bt.INAR(), y), ax=panel()).get_yscale() == "linear"
    y[100] = 5_000
    ax = bt.plot_series(bt.fit(bt.INAR(), y), ax=panel())
    assert (ax.get_yscale(), ax.get_ylabel()) == ("symlog", "count\n(log scale)")


def test_the_bars_are_the_threshold_probabilities(posterior, auto):
    ax = bt.plot_threshold(posterior, ax=panel())
    table = posterior.threshold_probabilities().sort_values(["R", "r"])
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(list(table["probability"]))
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx(list(table["r"]))
    assert ax.patches[0].get_hatch() != ax.patches[-1].get_hatch()
    mixed = bt.plot_threshold(auto, ax=panel())
    assert sum(bar.get_height() for bar in mixed.patches) == pytest.approx(1)


def test_large_counts_and_many_candidates_stay_legible():
    y = bt.INAR().process(phi=0.5, lam=4_000).simulate(60, random_seed=1)
    post = bt.sample(bt.SETINAR(), y, **QUICK)
    ax = bt.plot_threshold(post, ax=panel())
    assert labelled(ax, "R = 0").get_ydata().sum() == pytest.approx(1)
    pmf = bt.plot_pmf(post.forecast(), ax=panel())
    assert len(pmf.patches) <= 120
    area = sum(bar.get_height() * bar.get_width() for bar in pmf.patches)
    assert area == pytest.approx(1, abs=0.002)
    for one in (ax, pmf):
        assert_ticks_apart(one)


@pytest.mark.parametrize("steps", [1, 6])
def test_the_fan_is_level_at_whole_numbers(fit, steps):
    forecast = fit.forecast(steps)
    ax = bt.plot_forecast(forecast, level=0.8, ax=panel())
    (outline,) = labelled(ax, "80% interval").get_paths()
    assert set(outline.vertices[:, 1]) == set(forecast.interval(0.8).to_numpy().ravel())
    assert (np.diff(outline.vertices, axis=0).prod(axis=1) == 0).all()
    centres = dates.date2num(forecast.index.to_timestamp())
    assert all(map(outline.contains_point, zip(centres, forecast.median, strict=True)))


def test_the_pmf_shows_the_chosen_step(fit):
    forecast = fit.forecast(3)
    bars = bt.plot_pmf(forecast, 3, ax=panel()).patches
    counts = [round(bar.get_center()[0]) for bar in bars]
    assert [bar.get_height() for bar in bars] == pytest.approx(list(forecast.pmf.iloc[2][counts]))


@pytest.mark.parametrize("weeks", [False, True])
def test_the_backtest_marks_its_misses(weeks):
    y = Y
    if weeks:
        grid = pd.MultiIndex.from_product([range(2003, 2006), range(1, 53)], names=["year", "week"])
        y = Y.set_axis(grid[: len(Y)])
    test = bt.backtest(bt.INAR(), y, train=35, steps=2, method="cml", progressbar=False)
    rows = test.scores.xs(2, level="step")
    misses = rows["observed"][~rows["observed"].between(rows["lower"], rows["upper"])]
    assert len(misses)
    assert list(labelled(bt.plot_backtest(test, 2, ax=panel()), "outside").get_ydata()) == list(
        misses
    )


@settings(max_examples=25)
@given(st.sampled_from(["s", "min", "h", "D", "W", "M", "Q", "Y"]), st.integers(5, 20_000))
def test_dates_never_overlap(freq, length):
    ax = panel()
    x = timeline.time_axis(ax, pd.period_range("1960-03-04", periods=length, freq=freq))
    ax.plot(x[[0, -1]], [0, 1])
    assert_ticks_apart(ax)


def test_what_has_no_meaning_is_refused_before_a_figure_is_made(fit, posterior):
    before, plain = pyplot.get_fignums(), bt.INAR()
    for call, cause in [
        (lambda: bt.plot_series(Y), "not a Series"),
        (lambda: bt.plot_threshold(fit), "use plot_profile"),
        (lambda: bt.plot_profile(posterior), "use plot_threshold"),
        (lambda: bt.plot_profile(bt.fit(plain, Y)), "no threshold"),
        (lambda: bt.plot_threshold(bt.sample(plain, Y, **QUICK)), "no threshold"),
        (lambda: bt.plot_forecast(fit), "takes a Forecast"),
        (lambda: bt.plot_pmf(fit.forecast(2), 3), "from 1 to 2"),
        (lambda: bt.plot_backtest(fit), "result of backtest"),
        (lambda: bt.plot_residuals(fit, ax=panel()), "four"),
        (lambda: bt.plot_pit(fit, ax=[panel()]), "one Matplotlib Axes"),
    ]:
        with pytest.raises(bt.InputError, match=cause):
            call()
    assert pyplot.get_fignums() == before
