import numpy as np
import pytest
from pytest import approx

from creditsim import kernel as k
from creditsim.instruments import CDS, Bond, ZeroBond
from support import agrees, each_case, reference

HAZARD = k.CIR(0.02, 0.4, 0.0375, 0.1)
CREDIT = k.Model(0.03, HAZARD, 0.4)
FACTORS = (
    k.Gaussian(0.006, 0.0005, 0.004),
    k.Gaussian(0.012, 0.0005, 0.004),
    k.Gaussian(-0.01, -0.0003, 0.003),
)
LOADINGS = np.array(
    [[1, 0.02, 0.01, -0.01], [0.15, 1, -0.1, 0.05], [0.2, -0.1, 1, -0.15], [-0.08, 0.05, -0.15, 1]]
)
FULL = k.BuhlerTrapp(FACTORS[0], ask=FACTORS[1], bid=FACTORS[2], loadings=LOADINGS)


def factor(given):
    if "l0" in given:
        return k.Gaussian(given["l0"], given["mu"], given["eta"])
    speed = given["k"] + given["m"]
    return k.CIR(given["x0"], speed, given["k"] * given["theta"] / speed, given["nu"])


def recompute(kind, given):
    if kind == "flat":
        split = k.split_bid_ask(**given)
        return {
            "hazard_bid": split.bid_hazard,
            "hazard_ask": split.ask_hazard,
            "hazard_mid": split.hazard,
            "spread": split.liquidity,
        }
    if kind == "capm":
        betas = k.LiquidityBetas.from_covariance(**given)
        four = [betas.market, betas.commonality, betas.return_to_cost, betas.cost_to_return]
        return {"betas": four, "net_beta": betas.net, "excess_return": betas.excess_return}
    model = k.Model(given["rate"], factor(given.get("hazard") or given["X"]), given["recovery"])
    if kind == "cfs":
        rule = k.ChenFabozziSverdlove(factor(given["liquidity"]))
    elif kind == "bt06":
        rule = k.BuhlerTrapp(factor(given["bond_liquidity"]), factor(given["cds_liquidity"]))
    else:
        rule = k.BuhlerTrapp(
            factor(given["Y_bond"]),
            ask=factor(given["Y_ask"]),
            bid=factor(given["Y_bid"]),
            loadings=given["loadings"],
        )
    spread = rule.par_spread(cds := CDS(given["maturity"], 0.01), model)
    return {
        "bid": spread.bid,
        "ask": spread.ask,
        "mid": spread.mid,
        "premium": spread.mid,
        "liquid_premium": k.par_spread(cds, model),
    }


@each_case(reference("liquidity.json")["cases"])
def test_reference_case(case):
    found = recompute(case["kind"], case["inputs"])
    for name, expected in case["expected"].items():
        assert found[name] == approx(expected, abs=case["tolerance"], rel=0), name


def simulated_legs(hazard, on_bond, on_premium, on_loss):
    """Two-year legs on each path of rates (steps by paths), with the default time integrated out."""
    times = np.linspace(0, 2, len(hazard))[:, None]

    def discount(rate):
        return np.exp(-np.vstack([0 * rate[:1], np.cumsum((rate[1:] + rate[:-1]) / 2, axis=0)]) * times[1])

    def at_default(amount):
        value = amount * np.exp(-0.03 * times)
        return (value[1:] + value[:-1]) / 2 * -np.diff(discount(hazard), axis=0)

    alive, accrued = discount(hazard + 0.03), ((times[1:] + times[:-1]) / 2) % 0.25
    annuity = (alive * discount(on_premium))[12::12].sum(axis=0) / 4 + (
        accrued * at_default(discount(on_premium))
    ).sum(axis=0)
    protection = at_default((1 - 0.4 * discount(on_bond)) * discount(on_loss)).sum(axis=0)
    return protection - 0.01 * annuity, (alive * discount(on_bond))[-1] + 0.4 * at_default(
        discount(on_bond)
    ).sum(axis=0)


def test_closed_forms_equal_simulation():
    laws = HAZARD, *FACTORS, k.CIR(0.1, 0.7, 0.1, 0.3)
    world = k.World({str(index): k.Model(0, law, 0) for index, law in enumerate(laws)})
    *factors, liquidity = (
        paths.state for paths in k.sample_paths(world, np.linspace(0, 2, 97), 20_000, seed=1).values()
    )
    hazard, bond, ask, bid = np.tensordot(LOADINGS, factors, 1)
    quote = FULL.quote(CDS(2, 0.01), CREDIT)
    for rate, value in ((ask, quote.ask), (bid, quote.bid)):
        cds, zero = simulated_legs(hazard, bond, rate, 0 * rate)
        assert agrees(k.Estimate.of(cds), value)
    assert agrees(k.Estimate.of(zero), FULL.quote(Bond([2], [1], face=1), CREDIT).mid)
    cds, _ = simulated_legs(factors[0], 0 * bond, 0 * bond, liquidity)
    assert agrees(k.Estimate.of(cds), k.ChenFabozziSverdlove(laws[-1]).quote(CDS(2, 0.01), CREDIT).mid)
    assert not agrees(k.Estimate.of(cds), k.price(CDS(2, 0.01), CREDIT))


@pytest.mark.parametrize(
    "model", [CREDIT.at(1.1, 0.07), k.Model(0.03, k.Weibull(9, 0.5), 0.4), k.Model(0, k.FlatHazard(9), 0.4)]
)
def test_no_illiquidity_gives_the_plain_price(model):
    none = k.Gaussian(0, 0, 0)
    for rule in (k.BuhlerTrapp(none, none), k.ChenFabozziSverdlove(none)):
        assert rule.quote(CDS(5, 0.01), model).bid == approx(k.price(CDS(5, 0.01), model), abs=1e-10)


def test_premia():
    premia = FULL.premia(CDS(5, 0.01), CREDIT)
    assert 1e4 * np.cumsum([premia.credit, premia.liquidity, premia.correlation]) == approx(
        [176.3283, (183.9775 + 172.4961) / 2, (190.3295 + 175.1231) / 2], abs=1e-3
    )
    bond = k.BuhlerTrapp(k.Gaussian(0.006, 0, 0)).premia(ZeroBond(5), k.Model(0.03, k.FlatHazard(0.02), 0))
    assert (bond.credit, bond.liquidity, bond.correlation) == approx((0.02, 0.006, 0))
    with pytest.raises(k.InputError, match="covers CDS only"):
        k.ChenFabozziSverdlove(HAZARD).quote(ZeroBond(1), CREDIT)


def test_maximum_likelihood_recovers_simulated_factors():
    truths, cds = {"hazard": (0.5, 0.03, 0.1), "liquidity": (0.8, 0.025, 0.12)}, CDS(2, 0.01, frequency=2)
    laws = {name: k.CIR(truth[1], *truth) for name, truth in truths.items()}
    world = k.World({name: k.Model(0, law, 0) for name, law in laws.items()})
    states = {
        name: paths.state[:, 0]
        for name, paths in k.sample_paths(world, np.arange(400) / 12, 1, seed=1).items()
    }
    asks, mids = [], []
    for hazard, liquidity in zip(*states.values(), strict=True):
        model = k.Model(0.03, laws["hazard"], 0.4).at(0, hazard)
        legs, rule = k.legs(cds, model), k.ChenFabozziSverdlove(k.CIR(liquidity, *truths["liquidity"]))
        asks.append(legs.par_spread())
        mids.append(0.01 + rule.quote(cds, model).mid / legs.dirty_annuity)
    estimate = k.estimate_liquidity(cds, asks, mids, 1 / 12, 0.03, 0.4)
    for name, truth in truths.items():
        found = getattr(estimate, name)
        assert (found.standard_errors < 0.4 * np.array(truth)).all()
        assert (
            np.abs(np.subtract([found.physical.kappa, found.physical.theta, found.physical.sigma], truth))
            < 3 * found.standard_errors
        ).all()
        assert np.corrcoef(found.states, states[name])[0, 1] > 0.999


def test_the_net_beta_is_that_of_net_returns():
    rng = np.random.default_rng(1)
    returns, costs = rng.normal(0.01, 0.05, (60, 5)), rng.uniform(0, 0.02, (60, 5))
    net = returns - costs
    betas = k.liquidity_betas(returns, costs)
    assert betas.net == approx(np.polyfit(net.mean(axis=1), net, 1)[0])
    assert betas.excess_return.mean() == approx(returns.mean())
    assert betas.liquidity_risk_premium == approx(
        betas.excess_return - betas.mean_cost - betas.risk_premium * betas.market
    )
    predictable = np.outer(0.9 ** np.arange(60), np.ones(5))
    assert k.liquidity_betas(returns, predictable, lags=1).commonality == approx(0, abs=1e-12)
