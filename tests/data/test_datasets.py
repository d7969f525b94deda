import pytest

from bayes_tinar.data import datasets
from bayes_tinar.data.calendar import labels
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import as_counts
from tests import reference

SPANS = {
    "strikes": ["1968-01", "1976-12"],
    "discoveries": ["1860", "1959"],
    "van_drivers": ["1969-01", "1984-12"],
    "lynx": ["1821", "1934"],
    "burglary": ["1990-01", "2001-12"],
    "earthquakes": ["1900", "2006"],
    "goldparticle": ["0", "379"],
}


@pytest.mark.parametrize("name", datasets.names())
def test_each_series_is_whole_over_its_published_span(name):
    series = as_counts(datasets.load(name))
    assert series.observed.all()
    assert labels(series.index[[0, -1]]) == SPANS[name]


def test_strikes_match_another_copy():
    assert datasets.load("strikes").tolist() == reference.series("strikes.csv").tolist()


def test_the_seat_belt_law_holds_from_february_1983():
    law = datasets.covariates("van_drivers")["law"]
    assert law.tolist() == (datasets.load("van_drivers").index >= "1983-02").tolist()


def test_what_is_not_bundled_is_refused():
    with pytest.raises(InputError, match="'strikes'"):
        datasets.load("strike")
    with pytest.raises(InputError, match="no covariates"):
        datasets.covariates("strikes")
