"""Random markets in which much goes wrong, for property tests."""

import attrs
import numpy as np
import pandas as pd

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer, Investor, Learning, SensitivityMargin
from creditsim.instruments import CDS, CallSpread, EquityTRS, ZeroBond
from creditsim.markets import Agreement, Market, Shock, Trade, Trading

CONTRACTS = {
    "cds": CDS(2, 0.2, reference="a"),
    "other cds": CDS(0.1, 0.1, reference="b"),
    "spread": CallSpread(1, (0.9, 1.1), reference="a"),
    "trs": EquityTRS(1, 1, 0.02, reference="a"),
    "bond": ZeroBond(1, reference="b"),
}
WORLD = k.World(
    {
        "a": k.Model(0.03, k.CIR(1.0, 0.5, 1.0, 0.8), 0.4, k.Stock(1, 0.5)),
        "b": k.Model(0.03, k.FlatHazard(3), 0.2),
    }
)


def fragile_market(seed):
    """Thin cash and high hazards, so that several agents often fail on one day."""
    rng = np.random.default_rng(seed)
    agents = [
        Dealer(
            f"d{index}",
            cash=rng.uniform(0.5, 4),
            credit_line=rng.choice([0, 1.0]),
            hazard=rng.choice([0, 3.0]),
            other_assets=rng.choice([0, 9.0]),
            hazard_multiple=rng.uniform(0.8, 1.2),
        )
        for index in range(rng.integers(3, 7))
    ]
    agents.append(
        Investor(
            "fund",
            cash=2,
            arrival_rate=20,
            hazard_multiple=1.5,
            trade_size=1,
            minimum_cash=1.5,
            clears_through=["d0", "d1"],
        )
    )
    trades = [
        Trade(
            *(agents[side].name for side in rng.choice(len(agents), 2, replace=False)),
            str(rng.choice(list(CONTRACTS))),
            rng.uniform(0, 3),
        )
        for _ in range(20)
    ]
    agreement = Agreement(
        threshold=rng.choice([0, 0.2]),
        minimum_transfer=0.01,
        initial_margin=rng.choice([0, 0.02]),
        settlement_lag=rng.integers(3),
        margin_period=rng.integers(6),
    )
    ccp = CCP(
        cash=rng.uniform(0, 1),
        margin=[rng.uniform(0, 0.1), SensitivityMargin()][seed % 2],
        fee=0.001,
        fund_every=5,
        margin_period=rng.integers(4),
        products={"CDS": 0.7},
    )
    return Market(
        WORLD,
        [*agents, ccp, CCP("second", cash=0.1, margin=0.01, products={"trs": 1})],
        CONTRACTS,
        trades,
        knock_on=seed % 5 != 4,
        shocks=[Shock(3, f"d{index}", default=True) for index in range(seed % 4)],
        days=25,
        agreement=agreement,
        default_payout=rng.choice([0, 0.6, 1]),
    )


def trading_market(seed):
    """A shorter fragile market whose agents learn and trade, at each venue in turn."""
    market = fragile_market(seed)
    trading = [
        Trading(),
        Trading(venue="auction", auction_every=4),
        Trading(venue="posted", quote_size=1.0, survey_every=9),
    ][seed % 3]

    def livelier(agent):
        if isinstance(agent, Dealer):
            return attrs.evolve(agent, risk_aversion=0.3, learning=Learning(signal_every=3))
        return attrs.evolve(agent, arrival_rate=200.0) if isinstance(agent, Investor) else agent

    agents = [livelier(agent) for agent in market.agents]
    return attrs.evolve(market, agents=agents, trading=trading, days=14, open_every=1 + seed % 4 // 3)


def assert_same(found, expected, rounding=0.0):
    """Two records agree in every field."""
    for field in attrs.fields(type(expected)):
        one, other = getattr(found, field.name), getattr(expected, field.name)
        if isinstance(other, pd.DataFrame):
            if field.name == "journal":
                one, other = (
                    each[each.amount.abs() > 100 * rounding].reset_index(drop=True) for each in (one, other)
                )
            pd.testing.assert_frame_equal(
                *(each.drop(columns="rounds", errors="ignore") for each in (one, other)),
                rtol=0,
                atol=rounding,
            )
        elif field.name == "names":
            assert all(np.array_equal(one[name].default_time, other[name].default_time) for name in other)
        elif isinstance(other, dict):
            assert rounding or one.keys() == other.keys()
            for key in one.keys() | other.keys():  # a flow of rounding size may be on one side alone
                np.testing.assert_allclose(
                    one.get(key, 0.0), other.get(key, 0.0), rtol=0, atol=rounding, err_msg=str(key)
                )
        elif isinstance(other, np.ndarray):
            np.testing.assert_allclose(one, other, rtol=0, atol=rounding)
        else:
            assert one == other
