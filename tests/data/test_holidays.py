import holidays
import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.data.calendar.public_holidays import holiday_steps

YEAR = pd.date_range("2023-01-01", "2023-12-31")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_every_calendar_of_the_package_gives_its_days():
    for country, regions in holidays.list_supported_countries(include_aliases=False).items():
        for region in (None, *regions):
            code = bt.INAR(holidays="-".join(filter(None, [country, region])).lower()).holidays
            steps = holiday_steps(code, YEAR, len(YEAR))
            days = holidays.country_holidays(country, region, range(2022, 2025))
            assert steps[""].tolist() == [day in days for day in YEAR.date], code
            assert not [name for name in steps if "substitute" in name or "lieu" in name], code


@pytest.mark.parametrize(
    ("code", "day"),
    [("US", "2023-01-02"), ("CN", "2023-01-27"), ("KR", "2023-05-29"), ("JP", "2023-01-02")],
)
def test_a_day_in_lieu_is_known_in_any_words(code, day):
    steps = holiday_steps(code, YEAR, len(YEAR))
    assert steps["observed"][YEAR.get_loc(day)]
    assert not steps["observed"][0]


def test_before_and_after_are_steps():
    days = pd.bdate_range("2024-05-22", "2024-05-29")  # Monday 27 May is a holiday
    steps = holiday_steps("US", days, len(days))
    assert [days[steps[side]].day.tolist() for side in ("before", "", "after")] == [
        [24],
        [27],
        [28],
    ]


def test_years_that_a_calendar_lacks_warn():
    last = holidays.country_holidays("US").end_year
    y = pd.Series(
        np.random.default_rng(0).poisson(9, 400), pd.date_range(end=f"{last}-12-30", periods=400)
    )
    with pytest.warns(bt.ResultWarning, match=f"known from .* to {last}"):
        bt.fit(bt.INAR(None, holidays="US"), y).forecast(3)
