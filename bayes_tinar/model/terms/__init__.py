"""The terms of lam[t], one to a file. `term.py` says what each states."""

from bayes_tinar.model.terms.covariates import Covariates
from bayes_tinar.model.terms.dispersion import Dispersion
from bayes_tinar.model.terms.exposure import Exposure
from bayes_tinar.model.terms.feedback import Feedback
from bayes_tinar.model.terms.growth import Growth
from bayes_tinar.model.terms.holidays import Holidays
from bayes_tinar.model.terms.lags import Lags
from bayes_tinar.model.terms.level import Level
from bayes_tinar.model.terms.links import Links as Links
from bayes_tinar.model.terms.memory import Memory
from bayes_tinar.model.terms.moving_season import MovingSeason
from bayes_tinar.model.terms.season import Season
from bayes_tinar.model.terms.term import Input, Term
from bayes_tinar.model.terms.trend import Trend

# Those that a model's options ask for, then those that come with data. Their parameters stand in
# theta in this order, in which recursions come before columns.
OPTIONS: tuple[type[Term], ...] = (
    Memory,
    Trend,
    Level,
    Growth,
    Dispersion,
    MovingSeason,
    Lags,
    Feedback,
    Season,
    Holidays,
)
INPUTS: dict[str, type[Input]] = {kind.name: kind for kind in (Covariates, Exposure)}
