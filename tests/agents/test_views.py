"""What a market shows to an agent (`View`) and to a margin model (`Portfolios`)."""

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from creditsim import kernel as k
from creditsim.agents import Dealer, Investor, MarginModel, Order
from creditsim.instruments import Forward, ZeroBond
from creditsim.markets import Agreement, Market, Shock, Trade, simulate

# The peer's hazard is too small for it to default, but large enough to show in a mark.
WORLD = k.World(
    {"firm": k.Model(0, k.CIR(0.001, 0, 0.001, 0), 0), "peer": k.Model(0, k.FlatHazard(0.002), 0.3)}
)
CONTRACTS = {
    "long": ZeroBond(7, reference="firm"),
    "short": ZeroBond(1, reference="firm"),
    "matured": ZeroBond(1.5 / 365, reference="firm"),
    "peer": ZeroBond(2, reference="peer"),
}


def last_look(look, trades, shocks=(), **terms):
    """What `look` makes of a fund's view on day 3, a Thursday."""
    seen = []

    class Watcher(Investor):
        def order(self, view, random):
            seen.append(look(view))

    agents = [Watcher("fund", arrival_rate=3000, **terms), Dealer("a", cash=99), Dealer("b", cash=99)]
    market = Market(WORLD, agents, CONTRACTS, trades, days=3, shocks=shocks, agreement=Agreement(ratio=0))
    simulate(market, 1, seed=1)
    return seen[-1]


def test_a_view_shows_the_time_and_what_can_still_be_traded():
    def look(view):
        return {"time": view.time, "horizon": view.horizon, "contracts": dict(view.contracts)}

    seen = last_look(look, [])
    assert seen["time"] == approx(3 / 365)
    assert seen["horizon"] == 7
    assert seen["contracts"] == {name: CONTRACTS[name] for name in ("long", "short", "peer")}


@pytest.mark.parametrize(("price", "cash", "borrowed"), [(0.5, 3, 0), (2, 0, 3)])
def test_a_view_shows_cash_and_debt(price, cash, borrowed):
    trades = [Trade("fund", "a", "long", 4, price)]
    seen = last_look(lambda view: (view.cash, view.borrowed), trades, cash=5, credit_line=9)
    assert seen == approx((cash, borrowed))


def test_a_view_nets_positions_over_the_counterparties_that_stand():
    trades = [
        Trade("fund", "a", "long", 5),
        Trade("b", "fund", "long", 2),
        Trade("a", "fund", "peer", 4),
        Trade("fund", "a", "matured", 1),
        Trade("a", "b", "short", 8),
    ]

    def positions(view):
        return dict(view.positions)

    def inventories(view):
        return [view.inventory("firm"), view.inventory("peer")]

    assert last_look(positions, trades, cash=99) == {"long": 3, "short": 0, "peer": -4}
    assert last_look(positions, trades, [Shock(2, "b", default=True)], cash=99)["long"] == 5
    assert last_look(inventories, trades, cash=99) == [[(CONTRACTS["long"], 3)], [(CONTRACTS["peer"], -4)]]


def test_a_view_shows_todays_marks_and_models():
    def look(view):
        return {"mark": view.mark("short"), "firm": view.model("firm"), "peer": view.model("peer")}

    seen = last_look(look, [], [Shock(2, "firm", hazard=0.05)])
    assert seen["mark"] == approx(np.exp(-0.051 * 362 / 365))
    assert seen["firm"].time == approx(3 / 365)
    assert seen["firm"].state == approx(0.051)
    assert seen["peer"].recovery == 0.3


def test_a_dealer_sees_both_parties_under_their_agreement():
    seen = {}

    class Watching:
        def observe(self, view, reference):
            seen[self.name] = view.parties(reference)
            return super().observe(view, reference)

    class Bank(Watching, Dealer):
        pass

    class Fund(Watching, Investor):
        def order(self, view, random):
            seen["alone"] = view.parties("firm")
            return Order("long", 1)

    agents = [
        Bank("bank", hazard=0.01, recovery=0.2),
        Fund("fund", hazard=0.03, recovery=0.7, factor_weights={"firm": 2}, arrival_rate=3000),
    ]
    agreement = Agreement(parties=("fund", "bank"), ratio={"fund": 0.5}, collateral_spread={"bank": 0.004})
    simulate(Market(WORLD, agents, CONTRACTS, days=1, agreements=[agreement]), 1, seed=1)
    assert seen["bank"] == (k.Party(0.01, 0.2, 1, 0.004), k.Party(0.03, 0.7, 0.5, 0, factor_weight=2))
    assert seen["alone"] == ()


SHARE = k.Model(0, k.FlatHazard(0), 0, k.Stock(20, 0.1))
DAILY_VOLATILITY = 0.1 / np.sqrt(365 * 5 / 7)


def measured(measure, book, model=SHARE, shocks=()):
    """What `measure` makes, on days 0 to 3, of the portfolio of one who holds `book`."""

    @attrs.frozen
    class Measure(MarginModel):
        def required(self, portfolios):
            return measure(portfolios)

    contracts = {"share": Forward(1, 20), "bond": ZeroBond(5), "bill": ZeroBond(1.5 / 365)}
    market = Market(
        k.World({"firm": model}),
        [Dealer("holder", cash=1e4), Dealer("other", cash=1e4)],
        contracts,
        [Trade("holder", "other", contract, size) for contract, size in book],
        days=3,
        shocks=shocks,
        agreements=[Agreement(parties=("holder", "other"), initial_margin={"holder": Measure()})],
    )
    return simulate(market, 1, seed=1).series["initial_margin", "market"][:, 0]


def test_notional_nets_within_live_contracts_and_counts_shares_at_their_first_price():
    book = [("share", -3), ("bond", 7), ("bond", -2), ("bill", 1)]
    assert measured(lambda held: held.notional(), book) == approx([66, 66, 65, 65])


def test_the_daily_deviation_of_shares_is_their_value_times_their_volatility():
    found = measured(lambda held: held.daily_deviation(), [("share", -3)])
    assert found[0] == approx(60 * DAILY_VOLATILITY, rel=0.01)


@pytest.mark.parametrize("size", [3, -3])
@pytest.mark.parametrize(("count", "scenarios", "days"), [(50, 1000, 100), (50, 4000, 25)])
def test_the_worst_losses_on_shares_are_lognormal_quantiles(size, count, scenarios, days):
    move = np.sign(size) * norm.ppf(count / scenarios) * DAILY_VOLATILITY * np.sqrt(days)
    found = measured(lambda held: held.worst_losses(count, scenarios, days)[-1], [("share", size)])
    assert found[0] == approx(-20 * size * np.expm1(move), rel=0.01)


@pytest.mark.parametrize(("size", "loss"), [(3, 60), (-3, 0)])
def test_a_default_costs_the_buyer_of_shares_and_not_the_seller(size, loss):
    # One is added because a margin of zero draws a warning.
    assert measured(lambda held: 1 + held.jump_to_default(), [("share", size)])[0] == approx(1 + loss)


def test_calm_portfolios_keep_a_multiple_of_the_first_days_volatility():
    """A CIR factor's volatility goes by the square root of its level, which the shock takes from 1% to 9%."""
    found = measured(
        lambda held: held.calm(2).daily_deviation() / held.daily_deviation(),
        [("bond", 1)],
        attrs.evolve(SHARE, default=k.CIR(0.01, 0, 0.01, 0.001)),
        [Shock(2, "firm", hazard=0.08)],
    )
    assert found == approx([2, 2, 2 / 3, 2 / 3], rel=0.01)
