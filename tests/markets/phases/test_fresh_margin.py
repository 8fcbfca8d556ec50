"""Initial margin is today's, and a result says when margin or a fund comes to nothing."""

import attrs
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.agents import (
    CCP,
    AnticyclicalMargin,
    Dealer,
    JumpToDefaultMargin,
    ScenarioMargin,
    SensitivityMargin,
)
from creditsim.instruments import CDS, Call, StandardCDS
from creditsim.markets import Agreement, Market, Shock, Trade, clear, simulate

FIRM = k.Model(0.02, k.CIR(0.02, 0.3, 0.03, 0.15), 0.4, k.Stock(10, 0.3))


def cleared(model=FIRM, contract=CDS(5, 0.01), cash=1e3, days=3, market=None, **ccp):  # noqa: B008
    agents = [Dealer("a", cash=cash), Dealer("b", cash=1e3), CCP(products={"x": 1}, **ccp)]
    trades = [Trade("a", "b", "x", 100)]
    return Market(k.World({"firm": model}), agents, {"x": contract}, trades, days=days, **market or {})


@pytest.mark.parametrize("margin", [SensitivityMargin(), ScenarioMargin()])
@pytest.mark.parametrize("kind", [CDS, Call])
def test_margin_equals_that_of_a_market_opened_on_the_day(margin, kind):
    term = 0.01 if kind is CDS else 10
    shocks = [Shock(1, "firm", hazard=0.13), Shock(3, "firm", share_return=-0.3)]
    record = simulate(cleared(contract=kind(5, term), days=9, market={"shocks": shocks}, margin=margin), 1, 1)
    paths = record.names["firm"]
    for day, held in zip(record.days, record.series["initial_margin", "market"][:, 0], strict=True):
        law = attrs.evolve(FIRM.default, x0=paths.state[day, 0])
        today = attrs.evolve(FIRM, default=law, stock=k.Stock(paths.spot[day, 0], 0.3))
        fresh = simulate(cleared(today, kind(5 - day / 365, term), days=1, margin=margin), 1, 1)
        assert held == approx(fresh.series["initial_margin", "market"][0, 0], rel=0.01)


FLAT = k.Model(0.02, k.FlatHazard(0.02), 0.4)


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (cleared(FLAT), "initial margin at 'ccp' is zero.*SensitivityMargin sees no risk"),
        (cleared(margin=0.06), "default fund of 'ccp' is zero"),
        (cleared(cash=4, margin=0.05), "'a' failed on day 0, from the opening calls"),
        (
            attrs.evolve(
                cleared(FLAT),
                trades=[Trade("a", "b", "x", 1, clearing="bilateral")],
                agreement=Agreement(initial_margin=ScenarioMargin()),
            ),
            "in bilateral agreements is zero",
        ),
    ],
)
def test_a_doubtful_result_says_so(market, message):
    with pytest.warns(k.InputWarning, match=message):
        assert len(simulate(market, 2, 1).warnings) == 1


@pytest.mark.parametrize(
    "market",
    [
        cleared(),
        cleared(FLAT, margin=JumpToDefaultMargin(), minimum_fund=1),
        cleared(contract=StandardCDS("2024-06-17", "2024-06-20", 0.01), days=30, margin=0.01),
        attrs.evolve(cleared(FLAT), trades=[Trade("a", "b", "x", 1, clearing="bilateral")]),
    ],
)
def test_a_sound_result_has_no_warning(market):
    assert simulate(market, 2, 1).warnings == ()


def equilibrium(ccp, **terms):
    dealers = [
        Dealer(name, None, 1e-2, client_position=held, **terms) for name, held in (("a", 900), ("b", -900))
    ]
    return clear(dealers, ccp, 1.0, 0.15, 0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CCP(credit_line=5), "credit_line is 5"),
        (lambda: AnticyclicalMargin("buffer", multiple=9), "multiple is 9"),
        (
            lambda: attrs.evolve(cleared(), agents=[*cleared().agents, Dealer("firm", recovery=0.9)]),
            "recovery of 'firm'",
        ),
        (lambda: equilibrium(CCP(margin=0.03, members=["a"])), "'b' is not a member"),
        (lambda: equilibrium(CCP(margin=0.03), position_limit=1), "position_limit"),
        (lambda: equilibrium(CCP(margin=0.03, minimum_fund=1e9)), "minimum_fund"),
    ],
)
def test_a_term_that_has_no_effect_is_reported(build, message):
    with pytest.warns(k.InputWarning, match=message):
        build()
