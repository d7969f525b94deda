import pickle

import pytest

import bayes_tinar as bt
from bayes_tinar.data.errors import Message, within
from bayes_tinar.report.advice import as_flags
from tests import oracle

PILE = Message("It piles up.", "pile_up", "Widen it.", lowest=0, highest=17)


def test_a_message_is_text_that_keeps_its_kind_in_any_wrapping():
    for found in (within("BiNB:", PILE), pickle.loads(pickle.dumps(within("BiNB:", PILE)))):
        assert found == "BiNB: It piles up. Widen it."
        assert as_flags(bt.InputError(found)).startswith(
            "BiNB: It piles up. Widen the range, to --r 0:17"
        )


def test_a_users_text_is_never_taken_for_advice():
    text = "There is no column 'steps must be r=range(1, 9)'."
    assert (as_flags(bt.InputError(text)), bt.InputError(text).kind) == (text, "other")


def test_warnings_and_errors_have_a_kind_and_fields():
    with pytest.warns(bt.ResultWarning) as caught:
        fit = bt.fit(bt.INAR(season=12), oracle.A1.simulate(20, random_seed=1))
    assert [one.message.kind for one in caught] == [text.kind for text in fit.warnings]
    assert caught[1].message.fields == {"model": "INAR(season=12)", "period": 12}
    with pytest.raises(bt.InputError) as error:
        bt.INAR(season=12, harmonics=9)
    assert (error.value.kind, error.value.fields["name"]) == ("argument", "harmonics")
