"""Published ISDA, Markit, Bloomberg and OpenGamma values."""

import datetime as dt

import pytest

from creditsim import kernel as k
from creditsim.instruments import StandardCDS
from support import each_case, reference

PUBLISHED = reference("isda.json")


def years(start, dates):
    return [(dt.date.fromisoformat(date) - dt.date.fromisoformat(start)).days / 365 for date in dates]


def points(name):
    curve = PUBLISHED["curves"][name]
    return years(curve["dates"][0], curve["dates"][1:]), curve["factors"][1:]


def discount(name):
    curve = PUBLISHED["curves"][name]
    return curve["rate"] if curve["kind"] == "flat" else k.DiscountCurve(*points(name))


def compute(kind, given):
    date, recovery = given["trade_date"], given.get("recovery")
    rate = discount(given["discount"]) if "discount" in given else None
    if kind == "bootstrap":
        strip = [StandardCDS(date, maturity, 0.01) for maturity in given["maturities"]]
        curve = k.bootstrap(strip, par_spreads=given["par_spreads"], rate=rate, recovery=recovery)
        return {"survival": curve.survival(years(date, given["survival_dates"]))}
    tenor = given.get("maturity") or given["tenor"]
    cds = StandardCDS(date, tenor, given.get("coupon", 0.01), given.get("roll", "semiannual"))
    found = {"maturity": str(cds.maturity), "accrued": cds.accrued}
    if kind == "quoted_spread":
        found["quoted_spread"] = k.quoted_spread(cds, given["clean_upfront"], rate, recovery)
    elif kind == "legs":
        legs = k.legs(
            cds, k.Model(rate, k.PiecewiseHazard.from_survival(*points(given["survival"])), recovery)
        )
        found["protection_leg"] = legs.protection / legs.to_settlement
        found["dirty_annuity"] = legs.dirty_annuity / legs.to_settlement
    elif kind == "upfront":
        upfront = k.upfront(cds, given["quoted_spread"], rate, recovery)
        legs = k.legs(cds, k.Model(rate, k.FlatHazard(upfront.hazard), recovery))
        found |= {"clean_upfront": upfront.clean, "cash_amount": upfront.cash, "accrued": upfront.accrued}
        found["clean_pv"] = upfront.clean * legs.to_settlement
        assert legs.clean_upfront(cds.coupon) == pytest.approx(upfront.clean, abs=1e-14)
        assert k.quoted_spread(cds, upfront.clean, rate, recovery) == pytest.approx(
            given["quoted_spread"], 1e-11
        )
    return found


@each_case(PUBLISHED["cases"])
def test_published_value(case):
    found = compute(case["kind"], case["inputs"])
    for name, expected in case["expected"].items():
        close = expected if name == "maturity" else pytest.approx(expected, abs=case["tolerance"], rel=0)
        assert found[name] == close, name
