"""A subclass written for version 0.1.0 may use any name that agents have taken since, in any way."""

import pickle
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import attrs
import pandas as pd
import pytest

from acting import dealer, market, planned
from creditsim import kernel as k
from creditsim.agents import CCP, Investor, Order
from creditsim.markets import Agreement, Shock, Trade, simulate

pytestmark = pytest.mark.filterwarnings("ignore:.*(is not called by the market|does not read it)")

NAMES = (
    "resolution", "budget", "acts_every", "wakes_on", "prices_credit", "repo_haircut", "act", "memory",
    "credit_charge",
)  # fmt: skip
TERMS = {"cash": 1e3, "hazard_multiple": 2, "arrival_rate": 400}


def field(slots):
    def make(base, name, value):
        return attrs.frozen(slots=slots)(
            type("Old", (base,), {"__annotations__": {name: object}, name: value})
        )

    return make


def child_of_field(base, name, value):
    return attrs.frozen(type("Child", (field(False)(base, name, value),), {}))


def constant(base, name, value):
    return type("Old", (base,), {name: value})


def annotated(base, name, value):
    return type("Old", (base,), {"__annotations__": {name: object}, name: value})


def method(base, name, value):
    return attrs.frozen(constant(base, name, lambda self: value))


def read_only(base, name, value):
    return constant(base, name, property(lambda self: value))


def cached(base, name, value):
    return attrs.frozen(constant(base, name, cached_property(lambda self: value)))


def mixed_in(base, name, value):
    return type("Old", (base, type("Mixin", (), {name: value})), {})


def set_in_init(base, name, value):
    scope = {"base": base, "value": value, "__name__": __name__}
    source = f"""
class Old(base):
    def __init__(self, *arguments, **terms):
        object.__setattr__(self, {name!r}, value)
        super().__init__(*arguments, **terms)
"""
    exec(source, scope)
    return scope["Old"]


WAYS = {
    "field": field(True),
    "field without slots": field(False),
    **{
        way.__name__: way
        for way in (child_of_field, constant, annotated, method, read_only, cached, mixed_in, set_in_init)
    },
}


def read(agent, name):
    found = getattr(agent, name)
    return found() if callable(found) else found


class Buyer(Investor):
    def order(self, view, random):
        return Order("cds", 1.0)


def trades(agent):
    dealers = [dealer("risky", 0.001, hazard=0.5), dealer("safe", 0.0011)]
    return simulate(market([*dealers, agent], days=4, agreement=Agreement(ratio=0)), 1, 1).trades


@pytest.fixture(scope="module")
def usual():
    found = trades(Buyer("fund", **TERMS))
    assert set(found.seller) == {"risky"}
    assert set(trades(Buyer("fund", prices_credit=True, **TERMS)).seller) == {"safe"}
    return found


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", NAMES)
def test_an_investors_own_attribute_is_kept_and_changes_nothing(name, way, usual):
    value = True if name == "prices_credit" else 0.25

    class Reader(WAYS[way](Investor, name, value)):
        def order(self, view, random):
            return Order("cds", read(attrs.evolve(self, cash=1), name) / value)

    pd.testing.assert_frame_equal(trades(Reader("fund", **TERMS)), usual)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("name", "value"), [("minimum_fund", 30.0), ("hedged_bidders", True)])
def test_a_ccps_own_attribute_is_kept_and_changes_nothing(name, value, way):
    def metrics(ccp):
        members = [dealer(each, risk_aversion=0.05) for each in "abc"]
        members = [attrs.evolve(each, pricing=None) for each in members]
        book = [Trade("a", "b", "cds", 50), Trade("a", "c", "cds", 20)]
        record = simulate(market([*members, ccp], book, shocks=[Shock(1, "a", default=True)]), 1, 1)
        return {metric: list(values) for metric, values in record.metrics.items()}

    terms = {"margin": 0.01, "margin_period": 0, "cash": 1e3}
    old = WAYS[way](CCP, name, value)(**terms)
    assert read(old, name) == value
    assert metrics(old) == metrics(CCP(**terms)) != metrics(CCP(**terms, **{name: value}))


def test_a_field_without_slots_takes_its_argument():
    assert field(False)(Investor, "budget", 10)("fund", budget=2).budget == 2


def test_a_memory_that_is_made_on_first_use_is_missing_until_then():
    class Old(Investor):
        def note(self, entry):
            if not hasattr(self, "memory"):
                object.__setattr__(self, "memory", [])
            self.memory.append(entry)

    agent = Old("fund")
    agent.note(1)
    assert agent.memory == [1]


def test_a_property_keeps_its_setter():
    class Old(Investor):
        budget = property(lambda self: self.kept, lambda self, value: vars(self).update(kept=value))

    agent = Old("fund")
    object.__setattr__(agent, "budget", 2)
    assert attrs.evolve(agent, cash=1).budget == 2


def test_a_term_that_is_not_read_is_reported():
    with pytest.warns(k.InputWarning, match="Old defines prices_credit itself.*pass prices_credit=True"):
        trades(field(True)(Buyer, "prices_credit", True)("fund", **TERMS))
    with pytest.warns(k.InputWarning, match="Old.credit_charge is not called"):
        trades(constant(Buyer, "credit_charge", 0.1)("fund", prices_credit=True, **TERMS))


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("act", lambda self, view, contract, size: 1 / 0),
        ("act", lambda self, view, random=None, size=1: 1 / 0),
        ("act", lambda self, view, random, memory: 1 / 0),
        ("credit_charge", lambda self, size: 1 / 0),
        ("credit_charge", lambda self, view, contract, size, days: 1 / 0),
    ],
)
def test_a_method_with_other_arguments_is_reported_and_not_called(name, own, usual):
    with pytest.warns(k.InputWarning, match=rf"Old.{name} is not called.*write {name}\(self, view"):
        found = trades(constant(Buyer, name, own)("fund", **TERMS))
    pd.testing.assert_frame_equal(found, usual)


class WithProperty(Investor):
    @property
    def budget(self):
        return 5


@attrs.frozen(slots=False)
class WithField(Investor):
    budget: float = 10


def test_own_attributes_reach_a_new_process():
    code = (
        "import attrs, pickle, sys; agents = pickle.load(sys.stdin.buffer); "
        "print([(attrs.evolve(each).budget, each.budget) for each in agents])"
    )
    folders = [str(folder) for folder in Path(__file__).parents[:3]]
    done = subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path += {folders!r}; {code}"],
        input=pickle.dumps([WithProperty("a"), WithField("b", budget=2)]),
        capture_output=True,
    )
    assert done.stdout.decode().strip() == "[(5, 5), (2, 2)]", done.stderr.decode()


@pytest.mark.parametrize("size", [5, None])
@pytest.mark.parametrize(
    ("name", "value"), [("limit", -9.0), ("close", True), ("dealers", 3), ("at_market", "no")]
)
def test_an_order_may_have_its_own_field_of_a_new_name(name, value, size):
    kind = attrs.make_class("Tagged", {name: attrs.field(default=value)}, bases=(Order,), frozen=True)

    def volume(order):
        fund = planned(order, hazard_multiple=2, trade_size=9)
        return simulate(market([dealer("bank"), fund]), 1, 1).metrics["volume"][0]

    with pytest.warns(k.InputWarning, match=f"Tagged defines {name} itself"):
        assert volume(kind("cds", size)) == volume(Order("cds", size)) > 0
