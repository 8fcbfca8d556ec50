import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from creditsim import kernel as k
from creditsim.instruments import CDS, Call, StandardCDS
from support import agrees, each_case, reference

# Walker's standard inputs.
HEDGES = [
    (CDS(years, 0.05), upfront) for years, upfront in enumerate((0.0525, 0.1247, 0.1808, 0.2156, 0.2405), 1)
]
BELIEFS = k.Model(0.02, k.FlatHazard(-np.log(0.7)), 0.2)
OLD = CDS(5, 0.01)


def recompute(kind, given):
    if kind == "truncated_normal_mean":
        return {
            "means": [k.truncated_normal(location, given["scale"]).mean() for location in given["locations"]]
        }
    if kind == "par_to_upfront":
        pairs = zip(given["maturities"], given["par_spreads"], strict=True)
        return {
            "upfronts": [
                k.upfront(CDS(years, given["coupon"]), spread, given["rate"], given["recovery"]).clean
                for years, spread in pairs
            ]
        }
    model = k.Model(given["rate"], k.FlatHazard(-np.log1p(-given["pd1"])), given["mean_recovery"])
    hedges = [
        (CDS(each["maturity"], each["coupon"], settlement=given["settlement"]), each["upfront"])
        for each in given["quotes"]
    ]
    cds = CDS(given["maturity"], given["coupon"], settlement=given["settlement"])
    rule = k.GoodDeal(hedges, given.get("required_return"), sharpe=given.get("sharpe"))
    if kind == "error":
        with pytest.raises(k.ArbitrageError, match="quotes admit arbitrage"):
            rule.quote(cds, model)
        return {"error": "quotes admit arbitrage"}
    if kind == "expected_values":

        def switched(recovery):
            return (
                attrs.evolve(rule, hedge="least_capital")
                .quote(cds, attrs.evolve(model, recovery=recovery))
                .bid_side.notionals[-1]
                - 0.6
            )

        return {
            "quote_expected_values": k.price([each for each, _ in hedges], model),
            "switch_recovery": brentq(switched, 0.8, 0.9, xtol=1e-9),
        }
    if kind == "min_capital":
        limit = {"ask_at_most" if given["side"] == "ask" else "bid_at_least": given["price_limit"]}
        deal = getattr(
            attrs.evolve(rule, hedge="least_capital", **limit).quote(cds, model), given["side"] + "_side"
        )
        return {"price": deal.price, "capital_at_risk": deal.capital_at_risk}
    quote, found = rule.quote(cds, model), {}
    for side, bound, deal in (("bid", "lower", quote.bid_side), ("ask", "upper", quote.ask_side)):
        found |= {
            side: deal.price,
            f"{side}_break_even": deal.break_even,
            f"{side}_capital_at_risk": deal.capital_at_risk,
        }
        found |= {
            f"{bound}_bound": getattr(quote, f"{bound}_bound"),
            f"{bound}_cash": deal.cash,
            f"{bound}_notionals": deal.notionals,
        }
    return found


@each_case(reference("good-deal.json")["cases"])
def test_reference_case(case):
    found, tolerance = recompute(case["kind"], case["inputs"]), case.get("tolerance")
    for name, expected in case["expected"].items():
        assert found[name] == (approx(expected, abs=tolerance, rel=0) if tolerance else expected), name
    if "bid_range" in case:
        assert found["bid"] == approx(case["bid_range"][0], abs=tolerance)


def paid(cds, default, recovery):
    """A quarterly CDS's discounted flows, from its terms."""
    ends, when = np.arange(1, 4 * cds.maturity + 1) / 4, np.minimum(default, cds.maturity)
    coupons = (ends < default[:, None]) @ np.exp(-0.02 * ends) * cds.coupon / 4
    return (default <= cds.maturity) * (1 - recovery - cds.coupon * (when % 0.25)) * np.exp(
        -0.02 * when
    ) - coupons


@pytest.mark.parametrize("law", [None, k.truncated_normal(0.15, 0.16)])
@pytest.mark.parametrize("side", [1, -1])
def test_the_hedged_position_by_simulation(law, side):
    rng = np.random.default_rng(5)
    default, recovery = (
        rng.exponential(1 / BELIEFS.default.hazard, 200_000),
        law.rvs(200_000, rng) if law else 0.2,
    )
    quote = k.GoodDeal(HEDGES, 0.25, recovery=law).quote(OLD, BELIEFS, size=3)
    deal = quote.ask_side if side > 0 else quote.bid_side
    hedge = deal.cash + sum(
        size * paid(cds, default, recovery) for (cds, _), size in zip(HEDGES, deal.notionals, strict=True)
    )
    surplus = side * (hedge - 3 * paid(OLD, default, recovery))
    assert surplus.min() > -1e-9
    assert agrees(k.Estimate.of(surplus), deal.mean_surplus)
    assert agrees(k.Estimate.of(surplus / deal.capital_at_risk - 1), 0.25)
    losses = deal.capital_at_risk - surplus
    assert agrees(k.Estimate.of(losses > 0), deal.loss_probability)
    assert agrees(k.Estimate.of(losses[losses > 0]), deal.expected_loss)
    assert agrees(k.Estimate.of(surplus <= 0.1), deal.surplus.cdf(0.1))
    assert deal.surplus.atom == approx(0.7**5)
    assert deal.surplus.atom_value == approx(surplus[default > 5][0], abs=1e-12)


def test_the_arbitrage_portfolio_never_loses():
    hedges = [(CDS(1, 0.05), 0.3), (CDS(2, 0.05), 0.05)]
    with pytest.raises(k.ArbitrageError) as caught:
        k.GoodDeal(hedges, 0.25).quote(OLD, BELIEFS)
    free, default = caught.value, np.linspace(1e-6, 3, 5001)
    assert free.profit == approx(-free.cash - free.notionals @ [0.3, 0.05])
    assert free.profit > 0
    for recovery in (0, 0.5, 1):
        assert (
            free.cash
            + sum(
                size * paid(cds, default, recovery)
                for (cds, _), size in zip(hedges, free.notionals, strict=True)
            )
        ).min() > -1e-9


def test_vanilla_two_sided_hedges_and_flags():
    rule = k.GoodDeal(HEDGES, 0.25)
    vanilla = attrs.evolve(rule, hedge="vanilla").quote(OLD, BELIEFS)
    assert (vanilla.lower_bound, vanilla.upper_bound) == approx((0.2405, 0.43035), abs=5e-6)
    wide = k.GoodDeal([(cds, upfront - 0.002, upfront + 0.003) for cds, upfront in HEDGES], 0.25).quote(
        CDS(5, 0.05), BELIEFS
    )
    assert (wide.lower_bound, wide.upper_bound) == approx((0.2385, 0.2435))
    usual, optimist = (rule.quote(OLD, k.Model(0.02, k.FlatHazard(hazard), 0.2)) for hazard in (0.36, 0.05))
    assert (usual.crossed, usual.outside_bounds, optimist.crossed, optimist.outside_bounds) == (
        False,
        False,
        True,
        True,
    )
    assert rule.quote(OLD, BELIEFS, -2).bid == approx(-2 * rule.quote(OLD, BELIEFS).ask)
    assert rule.sensitivity(OLD, BELIEFS, [0.5, 1], [0.2, 0.4]).ask[1, 0] == approx(0.367539, abs=1e-6)
    with pytest.raises(k.InputError, match="default time alone"):
        rule.quote(Call(1, 10), BELIEFS)


def test_standard_contracts_are_hedged_at_clean_upfronts():
    cds, model = StandardCDS("2024-05-14", "5Y", 0.05), k.Model(0.03, k.FlatHazard(0.1), 0.4)
    quote = k.GoodDeal([(cds, k.legs(cds, model).clean_upfront(0.05))], 0.25).quote(cds, model)
    assert (quote.bid, quote.ask) == approx((k.price(cds, model),) * 2)


@pytest.mark.parametrize(
    "terms", [{"sharpe": 2}, {"required_return": 0.25, "hedge": "least_capital", "ask_at_most": 0.35}]
)
def test_size_scales_a_quote_however_it_is_written(terms):
    rule = k.GoodDeal(HEDGES, **terms)
    unit, short = rule.quote(OLD, BELIEFS), rule.quote([(OLD, -10)], BELIEFS)
    assert (short.bid, short.ask) == approx((-10 * unit.ask, -10 * unit.bid))
