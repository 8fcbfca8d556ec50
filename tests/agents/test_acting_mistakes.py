"""What a user is told when an agent acts wrongly, and classes older than `act`."""

import warnings

import attrs
import numpy as np
import pandas as pd
import pytest

from acting import dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import Budget, Investor, Learning, Order
from creditsim.experiments import run
from creditsim.markets import simulate


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: [Order("cds", np.nan)], "size is nan; it must be a finite number"),
        (lambda: Order("cds", 1, limit=np.nan), "limit is nan"),
        (lambda: [Order("cdx", 1)], "did you mean 'cds'"),
        (lambda: [Order("cds", 1, dealers=["bnak"])], "did you mean 'bank'"),
        (lambda: [Order("cds", 1, dealers=["fund"])], "not a market maker that it may ask; choose from bank"),
        (lambda: [Order("cds", 1, dealers="bank")], "give a list"),
        (lambda: [Order("cds", at_market=True)], "size is missing"),
        (lambda: [Order("cds", 1, limit=1, at_market=True)], "keep one"),
        (lambda: 5, "act returned 5; return a list of Orders"),
        (lambda: [("cds", 1)], "act returned .*; return a list of Orders"),
        (lambda: iter(lambda: Order("cds", 0), None), "the number of orders"),
    ],
)
def test_a_bad_answer_names_the_agent_the_day_and_the_cure(answer, message):
    @attrs.frozen
    class Bad(Investor):
        def act(self, view, memory, random):
            return answer() if view.day == 2 else None

    with pytest.raises(k.InputError, match=f"agent 'fund', on day 2: .*{message}"):
        simulate(market([dealer("bank"), Bad("fund")]), 1, 1)


@pytest.mark.parametrize("method", ["act", "order", "quote", "learn"])
def test_setting_an_attribute_points_to_memory(method):
    def meddle(self, view=None, memory=None, random=None):
        self.count = 1

    kind = type("Meddler", (Investor,), {method: meddle})
    agent = kind("fund", arrival_rate=5000, learning=Learning(signal_every=1), trade_size=1)
    with pytest.raises(k.InputError, match=r"agent 'fund', on day \d: it sets an attribute.*memory"):
        simulate(market([dealer("bank"), agent]), 1, 1)


@pytest.mark.parametrize(
    ("empty", "change"),
    [
        (list, lambda log: log.append(1)),
        (dict, lambda log: log.update({len(log): 1})),
        (lambda: np.zeros(2), lambda log: log.__iadd__(1)),
    ],
)
def test_a_field_that_is_changed_in_place_gives_one_warning(empty, change):
    @attrs.frozen
    class Leaky(Investor):
        log: object = attrs.field(factory=empty)

        def act(self, view, memory, random):
            change(self.log)

    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        run(market([dealer("bank"), Leaky("a"), Leaky("b")]), paths=20)
    assert ["Leaky.log" in str(each.message) and "memory" in str(each.message) for each in heard] == [True]


@attrs.frozen
class OwnFields(Investor):
    budget: float = 5.0
    act: str = "Glass-Steagall"
    memory: tuple = (1, 2)


@attrs.frozen
class OwnMethods(Investor):
    budget = 5.0
    memory = (1, 2)

    def act(self, price, size, side):
        raise AssertionError


class OwnProperty(Investor):
    memory = (1, 2)

    @property
    def budget(self):
        return 5.0

    def act(self):
        raise AssertionError


@pytest.mark.filterwarnings("ignore:.*act is not called")
@pytest.mark.parametrize("kind", [OwnFields, OwnMethods, OwnProperty])
def test_an_older_subclass_keeps_its_own_act_budget_and_memory(kind):
    class Old(kind):
        def order(self, view, random):
            return Order("cds", self.budget + sum(self.memory))

    def trades(agent):
        return simulate(market([dealer("bank"), agent], days=9), 1, 1).trades

    class Plain(Investor):
        def order(self, view, random):
            return Order("cds", 8.0)

    terms = {"cash": 1e3, "hazard_multiple": 2, "arrival_rate": 200}
    found = trades(Old("fund", **terms))
    assert len(found)
    pd.testing.assert_frame_equal(found, trades(Plain("fund", **terms)))


def test_an_act_that_the_market_cannot_call_is_reported():
    with pytest.warns(
        k.InputWarning, match=r"OwnProperty.act is not called.*act\(self, view, memory, random\)"
    ):
        simulate(market([dealer("bank"), OwnProperty("fund", arrival_rate=1)]), 1, 1)
    with pytest.warns(k.InputWarning, match="acts_every"):
        simulate(market([dealer("bank"), Investor("fund", arrival_rate=1, acts_every=5)]), 1, 1)
    with pytest.raises(k.InputError, match="never acts"):
        simulate(market([dealer("bank"), planned(acts_every=None)]), 1, 1)
    with pytest.raises(k.InputError, match=r"budget is 5; it must be Budget"):
        Investor("fund", budget=5)
    assert Investor("fund", budget=Budget()).budget.cash_buffer == 0
