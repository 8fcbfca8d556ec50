"""The terms of the waterfall's layers, and layers of one's own."""

import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import (
    CCP,
    Assessments,
    Dealer,
    DefaulterMargin,
    Layer,
    OwnCapital,
    Resources,
    SurvivorsFund,
    TearUp,
    allocate_loss,
)
from creditsim.markets import Trade
from scripted import Script, transfers

RESOURCES = Resources(
    defaulter="x",
    ccp="house",
    capital=10,
    fund={"a": 6, "b": 2},
    shares={"a": 30, "b": 10},
    junior=frozenset({"b"}),
)


@pytest.mark.parametrize(
    ("layer", "loss", "paid"),
    [
        (OwnCapital(amount=3), 50, {"house": 3}),
        (OwnCapital(amount=30), 50, {"house": 10}),
        (Assessments(cap=0.5), 50, {"a": 15, "b": 5}),
        (SurvivorsFund(juniorise=False), 4, {"a": 3, "b": 1}),
    ],
)
def test_a_layer_pays_up_to_its_own_limit(layer, loss, paid):
    found = allocate_loss(loss, RESOURCES, [layer])
    assert found.paid == [(layer, approx(paid))]
    assert found.uncovered == approx(loss - sum(paid.values()))


def test_what_is_not_collected_falls_on_the_next_layer():
    def all_but_b(layer, asked):
        return {name: amount for name, amount in asked.items() if name != "b"}

    found = allocate_loss(20, RESOURCES, [Assessments(), OwnCapital()], collect=all_but_b)
    assert [paid for _, paid in found.paid] == [approx({"a": 15}), approx({"house": 5})]


def lose_ten(waterfall, pricing=None):
    """`x` has sold 10 to `a`, and fails as the value rises by 1. Each has 1 of margin and 2 in the fund."""
    agents = [Dealer("a", cash=99, pricing=pricing), Dealer("x", cash=99)]
    house = CCP(
        cash=20, margin=0.1, liquidation_cost=0.3, margin_period=1, products={"swap": 1}, waterfall=waterfall
    )
    script = Script({"swap": [0, 1]}, fails={"x": 1})
    return script.run([*agents, house], [Trade("a", "x", "swap", 10.0)])


@pytest.mark.parametrize(
    ("kind", "payer", "account"),
    [("outside", "insurer", "(outside)"), ("cash", "a", "a"), ("fund", "a", "(custodian)")],
)
def test_a_layer_of_ones_own_draws_on_its_source(kind, payer, account):
    offered = []

    class Own(Layer):
        name = "own layer"
        source = kind

        def absorb(self, loss, resources):
            offered.append(resources)
            return {payer: min(loss, 1.5)}

    record = lose_ten([DefaulterMargin(), Own(), OwnCapital()])
    assert transfers(record, "ccp", "own layer").sum() == approx(1.5)
    assert transfers(record, account, "own layer").sum() == approx(-1.5)
    assert offered[-1].defaulter == "x"
    assert offered[-1].margin == approx(0)
    assert offered[-1].fund == approx({"a": 2, "x": 2})
    assert offered[-1].shares == approx({"a": 2})


@pytest.mark.parametrize(
    ("waterfall", "torn_up", "loss"),
    [([OwnCapital(11), TearUp()], 5, 11), ([OwnCapital(13), TearUp()], 0, 12), ([OwnCapital(11)], 0, 12)],
)
def test_the_part_of_an_auction_that_earlier_layers_cannot_pay_for_is_torn_up(waterfall, torn_up, loss):
    """The only bidder wants 0.2 a unit, which would add 2 to the loss."""
    record = lose_ten(waterfall, k.RiskNeutral(0.2))
    assert record.metrics["torn_up"] == approx(torn_up)
    assert record.losses.amount.sum() == approx(loss)
