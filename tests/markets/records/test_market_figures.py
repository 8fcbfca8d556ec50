"""Figures that a simulated market shares with published ones."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, Investor
from creditsim.instruments import CDS, ZeroBond
from creditsim.markets import Market, PriceImpact, Shock, Trade, Trading, simulate
from creditsim.markets.records import premiums
from creditsim.markets.records.spread_moves import spread_figures

WORLD = k.World({"firm": k.Model(0.0, k.FlatHazard(1e-9), 0.4)})


def test_the_shape_of_a_book():
    sellers = [Investor(f"seller-{size}", cash=100) for size in range(1, 7)]
    dealers = [Dealer(name, cash=100) for name in "ab"]
    trades = [Trade("a", f"seller-{size}", "cds", size) for size in range(1, 7)]
    trades += [Trade("b", "a", "cds", 14), Trade("b", "seller-1", "bond", 9)]
    ccp = CCP("ccp", margin=0.1, cash=0.07, liquidation_cost=0, minimum_fund=0.7, products={"cds": 1})
    market = Market(
        WORLD, [*dealers, *sellers, ccp], {"cds": CDS(5, 0.0), "bond": ZeroBond(1)}, trades, days=1
    )
    found = {name: values[0] for name, values in simulate(market, 1, 1).metrics.items()}
    # The dealers have bought 21 net. Dealer a holds 21 + 14 and dealer b 14. The bond is no swap.
    assert found["net_over_gross"] == pytest.approx(21 / 49)
    assert found["cleared_share"] == pytest.approx(14 / 35)
    assert found["seller_concentration"] == pytest.approx(20 / 21)
    assert found["fund_over_margin"] == pytest.approx(0.7 / 2.8)
    assert found["capital_over_fund"] == pytest.approx(0.1)


def test_client_trades_leave_out_those_between_dealers():
    world = k.World({"firm": k.Model(0.0, k.FlatHazard(0.02), 0.4)})
    dealers = [Dealer(f"dealer-{number}", cash=100, risk_aversion=0.01) for number in range(3)]
    client = Investor("fund", cash=100, risk_aversion=0.01, hazard_multiple=2, arrival_rate=200, trade_size=1)
    trading = Trading(dealers_asked=1, auction_every=1)
    record = simulate(Market(world, [*dealers, client], {"cds": CDS(5, 0.01)}, days=9, trading=trading), 2, 1)
    with_client = record.trades.query("buyer == 'fund' or seller == 'fund'").groupby("path").size()
    assert record.metrics["client_trades"].tolist() == with_client.tolist()
    assert (record.metrics["trades"] > with_client).all()


def test_the_figures_of_spreads_agree_with_scipy_and_pandas():
    random = np.random.default_rng(1)
    changes = 0.03 * (random.standard_t(5, (200, 1)) + random.standard_t(5, (200, 5)))
    spreads = 0.01 * np.exp(np.vstack([np.zeros(5), changes.cumsum(axis=0)]))
    is_alive = np.array([[True]] * 4 + [[False]])
    found = spread_figures(spreads[..., None], spreads[..., None], is_alive, np.zeros((201, 1)))
    table = pd.DataFrame(changes[:, :4])
    assert {name: values[0] for name, values in found.items()} == pytest.approx(
        {
            "median_spread": 1e4 * np.median(spreads[-1, :4]),
            "spread_dispersion": np.log(spreads[-1, :4]).std(),
            "spread_volatility": table.std().median(),
            "spread_kurtosis": np.median(stats.kurtosis(table, fisher=False)),
            "spread_clustering": table.abs().apply(pd.Series.autocorr).median(),
            "spread_correlation": table.corr().to_numpy()[np.triu_indices(4, 1)].mean(),
            "explained_by_sellers": 0,
        }
    )


def test_sellers_explain_what_they_add_to_the_fundamental():
    random = np.random.default_rng(1)
    news, paid = (random.normal(0, deviation, (20_000, 1)).cumsum(axis=0) for deviation in (0.002, 0.001))
    spreads = np.exp(news + paid)[..., None], np.exp(news)[..., None]
    found = spread_figures(*spreads, np.array([[True]]), paid)
    assert found["explained_by_sellers"] == pytest.approx(1 / 5, abs=0.025)


def test_a_market_reports_the_spreads_of_its_marks():
    law = k.CIR(x0=0.02, kappa=0.1, theta=0.02, sigma=0.08)
    agents = [Dealer("bank", cash=100), Investor("fund", cash=100)]
    market = Market(
        k.World({"firm": k.Model(0.0, law, 0.4)}),
        agents,
        {"cds": CDS(5, 0.01)},
        [Trade("bank", "fund", "cds", 1)],
        days=14,
        marks=PriceImpact(1, 1),
    )
    record = simulate(attrs.evolve(market, shocks=[Shock(3, "firm", spread_multiple=2)]), 1, 1)
    assert record.metrics["median_spread"] == pytest.approx(1e4 * record.marks.spread.iloc[-1])
    assert record.metrics["spread_volatility"] == pytest.approx(np.log(record.marks.spread).diff().std())


@pytest.mark.parametrize("law", [k.FlatHazard(0.03), k.PiecewiseHazard([1, 2], [0.01, 0.05])])
def test_a_recorded_spread_is_the_par_spread(law):
    model = k.Model(0.04, law, 0.3)
    agents = [Dealer("bank", cash=100), Investor("fund", cash=100)]
    market = Market(
        k.World({"firm": model}), agents, {"cds": CDS(5, 0.01)}, [Trade("bank", "fund", "cds", 1)], days=1
    )
    spread = simulate(market, 1, 1).series["spread", "firm"][0, 0]
    assert spread == pytest.approx(k.par_spread(CDS(5, 0.0, frequency=None), model), rel=1e-7)


def test_the_payments_that_explain_spreads_are_those_of_the_five_largest_sellers(monkeypatch):
    sizes = [4, 32, 1, 64, 8, 2, 16]
    market = Market(
        k.World({"firm": k.Model(0.0, k.FlatHazard(1e-9), 0.4)}),
        [Dealer("bank", cash=1e3), *(Investor(f"seller-{size}", cash=1e3) for size in sizes)],
        {"cds": CDS(5, 0.0)},
        [Trade("bank", f"seller-{size}", "cds", size) for size in sizes],
        days=3,
        date="2024-01-01",
        shocks=[Shock(2, "firm", hazard=0.1)],
        marks=PriceImpact(0.1, 5),
    )
    paid, figures = [], premiums.spread_figures
    monkeypatch.setattr(premiums, "spread_figures", lambda *given: paid.append(given[-1]) or figures(*given))
    mark = simulate(market, 1, 1).marks.mark.iloc[-1]
    assert paid[0][-1, 0] == pytest.approx((64 + 32 + 16 + 8 + 4) * mark, rel=1e-4)
