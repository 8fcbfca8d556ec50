"""Checks of expected values, sensitivities and the ISDA model. All parameters are assumed."""

from collections.abc import Iterator

import attrs
import numpy as np

from ... import kernel as k
from ...instruments import (
    CDS,
    Bond,
    BondTRS,
    Call,
    CallSpread,
    Digital,
    EquityTRS,
    Forward,
    Instrument,
    Put,
    StandardCDS,
    StylisedCDS,
    ZeroBond,
)
from ...kernel.valuation.monte_carlo import sample_claims
from .evidence import LEDGER, Check, ledger_payouts

CURVE = k.DiscountCurve([0.4, 2], [0.99, 0.9])
_STEPS = k.PiecewiseHazard([0.3, 0.7, 2], [0.15, 0.4, 0.25])
LAWS = {
    "flat": k.FlatHazard(0.3),
    "piecewise": _STEPS,
    "linear": k.LinearHazard([0.3, 1], [0.1, 0.5]),
    "Weibull": k.Weibull(3, 0.8),
    "CIR": k.CIR(0.3, 0.5, 0.25, 0.6),
    "shifted CIR": k.CIR(0.08, 0.5, 0.1, 0.4).shifted_to(_STEPS),
    "OU": k.OU(0.1, 0.3, 0.1, 0.2),
}
INSTRUMENTS: dict[str, Instrument] = {
    "ZeroBond": ZeroBond(1),
    "Bond": Bond([0.5, 1], [0.1, 1.1], face=1),
    "CDS": CDS(1, 0.3, frequency=2),
    "continuous CDS": CDS(1, 0.1, None),
    "period-end CDS": CDS(1, 0.1, settlement="period_end"),
    "StylisedCDS": StylisedCDS(1, 0.1),
    "StandardCDS": StandardCDS("2024-05-14", "6M", 0.05),
    "CallSpread": CallSpread(1, (9, 13)),
    "Call": Call(1, 11),
    "Put": Put(1, 11),
    "Digital": Digital(1, 11),
    "Forward": Forward(1, 10),
    "EquityTRS": EquityTRS(1, 10, 0.3),
    "BondTRS": BondTRS(1, 4, 0.01),
}


def closed_forms(paths: int, seed: int) -> Iterator[Check]:
    for own_seed, (label, law) in enumerate(LAWS.items(), seed):
        model, listed = k.Model(CURVE, law, 0.35, k.Stock(10, 0.25, 0.01)), list(INSTRUMENTS.values())
        if isinstance(law, k.OU):  # it goes below zero, which a market refuses
            values, weights = sample_claims([each.claim(model) for each in listed], model, paths, own_seed)
            samples, method = values * weights, "weighted paths"
        else:
            samples, method = ledger_payouts(listed, model, paths, own_seed), LEDGER
        for (name, instrument), sample in zip(INSTRUMENTS.items(), samples, strict=True):
            yield Check(f"{name}, {label} hazard", k.price(instrument, model), sample, method)


def standard_model(paths: int, seed: int) -> Iterator[Check]:
    strip = [StandardCDS("2024-05-14", tenor, spread) for tenor, spread in (("6M", 0.1), ("1Y", 0.16))]
    to_settlement = CURVE.factor(3 / 365)
    upfront = k.upfront(strip[0], 0.25, CURVE, 0.4)
    quoted = [strip[0], attrs.evolve(strip[0], coupon=k.quoted_spread(strip[0], upfront.clean, CURVE, 0.4))]
    samples = (
        ledger_payouts(list(quoted), k.Model(CURVE, k.FlatHazard(upfront.hazard), 0.4), paths, seed)
        / to_settlement
    )
    yield Check("Cash upfront for a quoted spread", upfront.cash, samples[0], LEDGER)
    yield Check("No clean value at the quoted spread", 0.0, samples[1] + quoted[1].accrued, LEDGER)
    model = k.Model(CURVE, k.bootstrap(strip, par_spreads=[0.1, 0.16], rate=CURVE, recovery=0.4), 0.4)
    samples = ledger_payouts(list(strip), model, paths, seed)
    for cds, sample in zip(strip, samples, strict=True):
        yield Check(f"Bootstrap reprices {cds.tenor}", 0.0, sample / to_settlement + cds.accrued, LEDGER)


def sensitivities(paths: int, seed: int) -> Iterator[Check]:
    cds = CDS(1, 0.05, None)
    model, wider, certain = (
        k.Model(0.03, k.FlatHazard(hazard), 0.4) for hazard in (0.2, 0.2 + 0.02 / 0.6, 1e4)
    )
    base, bumped, at_once = (ledger_payouts(cds, each, paths, seed) for each in (model, wider, certain))
    middle = k.Model(0.03, k.FlatHazard(0.2 + 0.01 / 0.6), 0.4)
    yield Check("CS01", k.cs01(cds, middle), (bumped - base) / 200, LEDGER, bias=1e-8)
    yield Check("Jump to default", k.jump_to_default(cds, model), at_once - base, LEDGER, bias=1e-5)
    par = attrs.evolve(cds, coupon=k.par_spread(cds, model))
    yield Check("Par spread", 0.0, ledger_payouts(par, model, paths, seed), LEDGER)
    lives = k.sample_paths(k.Model(0, k.Weibull(3, 1.5), 0), [100], paths, seed)
    assert isinstance(lives, k.Paths)
    yield Check("Weibull mean life", k.Weibull(3, 1.5).mean_life, np.asarray(lives.default_time))
