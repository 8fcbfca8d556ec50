"""Checks of the two-price rules, of trading and of clearing. All parameters are assumed."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.optimize import linprog, minimize_scalar

from ... import kernel as k
from ...agents import CCP, Dealer, Investor, Seller
from ...instruments import CDS, Bond, Call, Put, StylisedCDS, ZeroBond
from ...kernel.distortions import FAMILIES
from ...kernel.payouts import DefaultAt, payout
from ...markets import best_terms, clear, margin_sensitivity, request_for_quote
from .evidence import Check, ledger_payouts
from .fixed_point import CASES, STEP_BIAS, bilateral_layout, ledger_adjustments
from .prices import LEDGER

_MODEL = k.Model(0.03, k.FlatHazard(0.4), 0.3, k.Stock(10, 0.25))
_GRID, _OPTIMISER = "fine grid", "brute force"


def _on_a_grid(instrument: Any, model: k.Model, recovery: float | None = None) -> tuple[Any, Any]:
    """A one-year claim's payoffs in 200,000 cells of default time and on survival, with their probabilities."""
    edges = np.linspace(0, 1, 200_001)
    times = np.append((edges[1:] + edges[:-1]) / 2, np.inf)
    return payout(instrument.claim(model), model, DefaultAt(model, times), recovery), -np.diff(
        model.survival(edges), append=0
    )


def conic(paths: int, seed: int) -> Iterator[Check]:
    # Under MinVar at level 1 the bid is the mean of the worse of two draws, and the ask of the better.
    rule, cds = k.Conic(k.MinVar(1)), CDS(1, 0.1)
    one, call, put, bond = ledger_payouts([cds, Call(1, 11), Put(1, 11), ZeroBond(1)], _MODEL, paths, seed)
    books: dict[str, Any] = {
        "CDS": ([(cds, 1)], one),
        "straddle": ([(Call(1, 11), 1), (Put(1, 11), 1)], call + put),
    }
    for name, (book, sample) in books.items():
        quote, pairs = rule.quote(book, _MODEL), sample.reshape(-1, 2)
        yield Check(f"Conic bid, {name}", quote.bid, pairs.min(axis=1), LEDGER)
        yield Check(f"Conic ask, {name}", quote.ask, pairs.max(axis=1), LEDGER)
    reserve = k.mark_own_debt(ZeroBond(1), [_MODEL], k.MinVar(1)).reserve[0]
    yield Check("Own-default reserve", reserve, np.ptp(bond.reshape(-1, 2), axis=1), LEDGER)
    implied = k.implied_stress(ZeroBond(1), _MODEL, rule.quote(ZeroBond(1), _MODEL).bid, k.MinVar)
    yield Check(
        "Liability at the implied stress level", implied.liability, bond.reshape(-1, 2).max(axis=1), LEDGER
    )
    hedged = k.HedgedConic(k.MinVar(1), [ZeroBond(1)]).quote(cds, _MODEL)
    net = one + hedged.bid_hedge[0] * (bond - k.price(ZeroBond(1), _MODEL))
    yield Check("Conic bid after a hedge", hedged.bid, net.reshape(-1, 2).min(axis=1), LEDGER)
    for name, family in FAMILIES.items():
        fit = k.calibrate_bid_ask([cds], [0.1], [0.16], 0.03, 0.3, family)
        values, chances = _on_a_grid(cds, fit.model())
        found = k.choquet(values, family(float(fit.stress_levels[0])), chances)
        yield Check(f"Calibrated bid, {name}", 0.1, found.bid, _GRID, bias=1e-8)
        yield Check(f"Calibrated ask, {name}", 0.16, found.ask, _GRID, bias=1e-8)


def good_deal(paths: int, seed: int) -> Iterator[Check]:
    old, hedges, upfronts = CDS(1, 0.02), [CDS(0.5, 0.1), CDS(1, 0.1)], (0.06, 0.1)
    quote = k.GoodDeal(list(zip(hedges, upfronts, strict=True)), 0.25).quote(old, _MODEL)
    paid, *offsets = ledger_payouts([old, *hedges], _MODEL, paths, seed)
    payoffs = [[_on_a_grid(each, _MODEL, end)[0] for end in (0.0, 1.0)] for each in (*hedges, old)]
    # Every 500th cell from each end of a quarter, and survival, at both extremes of the recovery.
    kept = np.isin(np.arange(200_001) % 500, (0, 499))
    grid = np.transpose(
        [np.ones(2 * kept.sum()), *(np.compress(kept, each, axis=1).ravel() for each in payoffs)]
    )
    for name, side, deal in (("ask", 1, quote.ask_side), ("bid", -1, quote.bid_side)):
        surplus = side * (deal.cash + deal.notionals @ offsets - paid)
        stake = side * (deal.cash + deal.notionals @ upfronts - getattr(quote, name))
        yield Check(f"Good-deal {name} earns its required return", 0.25, surplus / stake - 1, LEDGER)
        losses = deal.capital_at_risk - surplus
        yield Check(
            f"Good-deal expected loss, {name}",
            deal.expected_loss * deal.loss_probability,
            np.maximum(losses, 0),
            LEDGER,
            1e-6,
        )
        cheapest = linprog(
            side * np.array([1, *upfronts]), -side * grid[:, :-1], -side * grid[:, -1], bounds=(None, None)
        )
        bound = quote.upper_bound if side > 0 else quote.lower_bound
        yield Check(f"No-arbitrage bound, {name}", bound, side * cheapest.fun, _GRID, bias=1e-5)


def liquidity(paths: int, seed: int) -> Iterator[Check]:
    hazard, spread = k.CIR(0.3, 0.5, 0.25, 0.4), k.CIR(0.3, 0.7, 0.2, 0.4)
    rates = [k.Gaussian(0.2, 0.05, 0.1), k.Gaussian(0.3, 0.0, 0.1), k.Gaussian(-0.2, 0.0, 0.1)]
    loadings = np.array([[1, 0.1, 0.05, -0.05], [0.3, 1, -0.1, 0], [0.3, -0.1, 1, 0], [-0.2, 0, 0, 1]])
    times, count = np.linspace(0, 1, 51), min(paths, 100_000)
    world = k.World({str(index): k.Model(0, law, 0) for index, law in enumerate([hazard, *rates, spread])})
    sampled: Any = k.sample_paths(world, times, count, seed)
    *factors, illiquid = (each.state for each in sampled.values())

    def discount(rate: Any) -> Any:
        return np.exp(-np.cumsum(np.vstack([0 * rate[:1], rate[1:] + rate[:-1]]), axis=0) * times[1] / 2)

    def value(credit: Any, bond: Any, premium: Any, loss: Any) -> Any:
        flows = credit * (1 - 0.4 * discount(bond)) * discount(loss) - 0.2 * discount(premium)
        return np.trapezoid(flows * discount(credit + 0.03), times, axis=0)

    model, cds, zero, bias = k.Model(0.03, hazard, 0.4), CDS(1, 0.2, None), 0 * illiquid, 1e-5
    yield Check(
        "Chen-Fabozzi-Sverdlove mid",
        k.ChenFabozziSverdlove(spread).quote(cds, model).mid,
        value(factors[0], zero, zero, illiquid),
        bias=bias,
    )
    yield Check(
        "Buhler-Trapp 2006",
        k.BuhlerTrapp(*rates[:2]).quote(cds, model).mid,
        value(factors[0], factors[1], factors[2], zero),
        bias=bias,
    )
    rule, (credit, bond, ask, bid) = (
        k.BuhlerTrapp(rates[0], ask=rates[1], bid=rates[2], loadings=loadings),
        np.tensordot(loadings, factors, 1),
    )
    yield Check(
        "Buhler-Trapp 2008 ask", rule.quote(cds, model).ask, value(credit, bond, ask, zero), bias=bias
    )
    yield Check(
        "Buhler-Trapp 2008 bid", rule.quote(cds, model).bid, value(credit, bond, bid, zero), bias=bias
    )
    yield Check(
        "Buhler-Trapp bond",
        rule.quote(Bond([1], [1], face=0), model).mid,
        discount(credit + bond + 0.03)[-1],
        bias=bias,
    )


def indifference(paths: int, seed: int) -> Iterator[Check]:
    bond, cds = ZeroBond(1), StylisedCDS(1, 0.1)
    held, bought = ledger_payouts([bond, cds], _MODEL, paths, seed)
    quote = k.Indifference(0.5, [(bond, 2)]).quote(cds, _MODEL, 3)
    for name, change in (("bid", 3 * bought - quote.bid), ("ask", quote.ask - 3 * bought)):
        yield Check(
            f"Utility unchanged at the {name}", 0.0, np.exp(-held) - np.exp(-held - 0.5 * change), LEDGER
        )

    random, investor = (
        np.random.default_rng(seed),
        attrs.evolve(_MODEL, investments=k.Investments.from_shares([0.05, 0.25], [0.2, 0.25])),
    )
    life = random.exponential(2.5, paths)
    years = np.array([np.ones(paths), np.minimum(life, 1)])
    returns = np.array([[0.05], [0.25]]) * years + np.array([[0.2], [0.25]]) * np.sqrt(
        years
    ) * random.standard_normal(years.shape)
    wealth = k.merton_position([0.05, 0.25], [0.2, 0.25], 0.5) @ returns
    change = 3 * np.exp(-0.03) * np.where(life > 1, 1, 0.3) - k.Indifference(0.5).quote(bond, investor, 3).bid
    yield Check("Utility unchanged, with shares", 0.0, np.exp(-0.5 * wealth) * -np.expm1(-0.5 * change))

    buyer, seller = Investor("buyer", investor, 0.5), Seller("seller", investor, 0.3, hazard_multiple=2)
    best = minimize_scalar(
        lambda size: seller.quote(bond, size).ask - buyer.quote(bond, size).bid,
        bounds=(0, 9),
        options={"xatol": 1e-9},
    )
    yield Check(
        "Volume of a request for quote",
        request_for_quote(buyer, seller, bond).volume,
        best.x,
        _OPTIMISER,
        bias=1e-6,
    )


def counterparty(paths: int, seed: int) -> Iterator[Check]:
    for own_seed, case in enumerate(CASES, seed):
        for ratio in (0.0, 0.5, 1.2):
            layout = bilateral_layout(case, ratio)
            risky = layout.provisions[0][1]
            adjustment, sample = (
                risky.price - risky.risk_free,
                ledger_adjustments(layout, paths // 4, own_seed),
            )
            yield Check(
                f"Counterparty adjustment, {case}, {ratio:.0%} collateral",
                adjustment,
                sample,
                LEDGER,
                STEP_BIAS * abs(adjustment),
            )


def clearing(paths: int, seed: int) -> Iterator[Check]:
    spreads, held, market = (0.001, -0.001), (-1000.0, 600.0), (1e7, 0.15, 0.01)
    dealers = [
        Dealer(f"{group}{index}", None, 1e-9, expected_spread=spreads[group], client_position=held[group])
        for group in (0, 1)
        for index in range(5)
    ]
    ccp = CCP(margin=0.03, fee=0.0005, fund_loss_probability=0.0795)
    outcome, best = clear(dealers, ccp, *market), best_terms(dealers, ccp, *market, 0.01).terms
    groups, rounds = k.TwoGroups(outcome.terms, 5, 1e-9, spreads, held), "dealers' rounds"
    yield Check("Two-group position", groups.position, outcome.positions[0], rounds, bias=1e-8)
    yield Check("Two-group spread", groups.spread or 0.0, outcome.spread or 0.0, rounds, bias=1e-12)
    yield Check(
        "Sensitivity to margin", groups.margin_sensitivity, margin_sensitivity(outcome)[0], rounds, bias=1e-5
    )
    yield Check("Best margin", groups.best_terms(0.01).margin, best.margin, _OPTIMISER, bias=1e-7)
    yield Check("Best fee", groups.best_terms(0.01).fee, best.fee, _OPTIMISER, bias=1e-7)
