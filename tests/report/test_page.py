from base64 import b64decode
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.report import analysis, pictures
from bayes_tinar.report.findings import doubts, findings
from bayes_tinar.report.page import render
from bayes_tinar.report.summaries import Outlook

# ArviZ 0.23 sorts its comparison in a way that pandas has deprecated.
pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_tinar.ResultWarning", "ignore:The inplace keyword"
)
THRESHOLD = bt.BiNB(r=6, R=0).process(phi1=0.4, phi2=0.2, lam=6).simulate(400, random_seed=1)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.pieces = set(), [], []
        self.feed(html)
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.pieces.append(data)


def analysed(model, y, **more):
    post = bt.sample(
        model, y, sampler="direct", draws=200, random_seed=1, progressbar=False, **more
    )
    return analysis.analyse(
        post, None if more else Outlook(post.forecast(3), 0.9, 5), random_seed=1
    )


@cache
def with_a_threshold():
    return analysed(bt.BiNB(), THRESHOLD)


def answers(found):
    return {finding.topic: finding.answer for part in findings(found) for finding in part}


@pytest.fixture(autouse=True)
def short_bootstrap(monkeypatch):
    monkeypatch.setattr(analysis, "_REPLICATIONS", {100_000: 99})


def test_a_real_threshold_is_found_and_placed():
    found = answers(with_a_threshold())
    assert found["threshold"] == "There is strong evidence of a threshold."
    assert found["where"].startswith("Most likely at r = 6,")
    assert "no clear fault" in found["fit"]


def test_estimates_that_flatly_disagree_are_a_reason_for_doubt():
    found = with_a_threshold()
    assert not doubts(found)
    other = bt.BiNB(r=20, R=0).process(phi1=0.4, phi2=0.2, lam=20).simulate(400, random_seed=1)
    (doubt,) = doubts(replace(found, fit=bt.fit(bt.BiNB(), other)))
    assert "lam lie far apart" in doubt


def test_a_reason_for_doubt_names_its_model():
    short_of_the_truth = bt.BiNB(r=range(7, 12))
    post = bt.sample(short_of_the_truth, THRESHOLD, sampler="direct", random_seed=1)
    (doubt,) = doubts(replace(with_a_threshold(), posterior=post))
    assert doubt.startswith("BiNB: r piles up")
    assert doubt.kind == "pile_up"


def test_a_plain_model_is_told_of_the_threshold_and_of_its_misfit():
    found = answers(analysed(bt.INAR(), THRESHOLD))
    assert "evidence of a threshold" in found["threshold"]
    assert "r = 6" in found["where"]
    assert found["fit"] == "The model does not fit well."


@pytest.mark.parametrize(
    ("laws", "more"),
    [(("binomial", "negbinomial"), {"size": 2}), (("negbinomial", "geometric"), {})],
)
@pytest.mark.slow
def test_plain_overdispersion_is_not_a_threshold(laws, more):
    y = bt.INAR(*laws).process(phi=0.4, lam=4, **more).simulate(300, random_seed=1)
    found = analysed(bt.BiNB(), y)
    evidence = found.comparison["log_evidence"]
    assert evidence["BiNB"] > evidence["INAR (binomial, poisson)"] + 10  # the trap
    assert found.verdict.verdict != "threshold"
    assert not answers(found)["where"].startswith("Most likely")


def test_the_page_stands_alone_and_a_users_text_stays_text():
    name, covariate = "<script>$\\x{$ & {{ 7*7 }} 件", "<i>law</i>"
    y = bt.datasets.load("van_drivers").astype(float).rename(name)
    y.iloc[50] = np.nan
    x = bt.datasets.covariates("van_drivers").set_axis([covariate], axis=1)
    found = analysed(bt.SETINAR(season=12), y, covariates=x)
    assert all(f"gamma_{covariate}" in one.summary().index for one in found.models.values())
    assert all(one.model.season == 12 for one in found.models.values())
    page = Page(render(found))
    assert not page.tags & {"script", "i"}
    for part in (name, f"gamma_{covariate}", "2 dropped at gaps", "There is no forecast"):
        assert part in page.text
    assert all(link.startswith("data:") for link in page.links)
    images = [b64decode(link.partition(",")[2]) for link in page.links if "svg" in link[:20]]
    texts = ["".join(ElementTree.fromstring(image).itertext()) for image in images]
    assert any(name in text for text in texts)


@pytest.mark.parametrize("model", [bt.Auto(), bt.NBTINAR(), bt.RCTINAR(r=3), bt.INAR(memory=True)])
def test_each_model_gets_every_section_in_order(model, monkeypatch):
    monkeypatch.setattr(pictures, "_uri", lambda _: "data:,")  # they are drawn, but not laid out
    found = analysed(model, bt.datasets.load("discoveries").to_numpy())
    text = Page(render(found)).text
    parts = ["For step 100, expect", "Is there a threshold?", "Bayesian", "(Wald)", "Log evidence"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert f"{found.fit.params.iloc[0]:.3f}" in text
    assert not {"nan", "None", "inf", "(nan)"} & set(text.split())


FAMILY = [
    bt.SETINAR(regimes=3),
    bt.BiNB(hysteresis=True, delay=[1, 2]),
    bt.SETPAR(),
    bt.INGARCH(),
    bt.BiNB(order=2),
    bt.SETBAR(15),
]


@pytest.mark.parametrize("model", FAMILY, ids=repr)
def test_the_page_gives_the_estimates_of_the_other_models(model, monkeypatch):
    monkeypatch.setattr(pictures, "_uri", lambda _: "data:,")
    found = analysed(model, bt.datasets.load("discoveries").to_numpy())
    words = Page(render(replace(found, misfit=""))).text.split()
    assert f"{found.fit.params.iloc[0]:.3f}" in words
    assert not {"nan", "None", "inf", "(nan)"} & set(words)
    if isinstance(found.fit.r, tuple):
        rows = words[words.index("(CML)") :]
        assert rows[rows.index("r2") - 1] == str(found.fit.r[0])


def test_a_part_that_fails_is_explained_and_the_rest_goes_on(monkeypatch):
    monkeypatch.setattr(analysis, "_MAX_LOO_ENTRIES", 1_000)
    y = pd.Series(np.random.default_rng(1).integers(0, 2, 80))
    text = Page(render(analysed(bt.BiNB(), y))).text
    assert "The Wald test of the mean. The mean test cannot be made" in text
    assert "LOO. It would need" in text
    assert "Log evidence" in text
