"""Standard CDS against QuantLib's ISDA engine. Each repeat has a new trade date, curve and quotes."""

import datetime as dt
from itertools import count

import numpy as np
import QuantLib as ql
from harness import Row, race

from creditsim import kernel as k
from creditsim.instruments import StandardCDS

TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
CURVE_DAYS = np.array([30, 61, 91, 182, 273, *(365 * np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20]))])
RECOVERY, CALENDAR, RULE, ACT365 = 0.4, ql.WeekendsOnly(), ql.DateGeneration.CDS2015, ql.Actual365Fixed()
_fresh = count()


class Day:
    """One day's discount curve, built for both sides before the clock starts."""

    def __init__(self):
        index = next(_fresh)
        self.random = np.random.default_rng(index)
        month, day = divmod(index, 30)
        self.date = np.busday_offset(f"{2016 + month}-04-01", day, "forward").astype(dt.date)
        factors = np.exp(-self.random.uniform(0.02, 0.022, 18).cumsum() / np.arange(1, 19) * CURVE_DAYS / 365)
        self.curve = k.DiscountCurve(CURVE_DAYS / 365, factors)
        self.today = ql.Settings.instance().evaluationDate = ql.Date(
            self.date.day, self.date.month, self.date.year
        )
        dates = [self.today, *(self.today + int(days) for days in CURVE_DAYS)]
        self.handle = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1.0, *factors], ACT365))
        self.schedules = {}

    def swap(self, tenor, coupon):
        """QuantLib's contract. Contracts of one tenor share their schedule, as ours do."""
        if tenor not in self.schedules:
            maturity = ql.cdsMaturity(self.today, ql.Period(tenor), RULE)
            self.schedules[tenor] = ql.Schedule(
                self.today, maturity, ql.Period("3M"), CALENDAR, ql.Following, ql.Unadjusted, RULE, False
            )
        terms = (
            ql.Following,
            ql.Actual360(),
            True,
            True,
            self.today,
            ql.FaceValueClaim(),
            ql.Actual360(True),
            True,
            self.today,
        )
        return ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, coupon, self.schedules[tenor], *terms)

    def engine(self, hazard):
        survival = ql.FlatHazardRate(self.today, ql.QuoteHandle(ql.SimpleQuote(hazard)), ACT365)
        return ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(survival), RECOVERY, self.handle)


def bootstraps(names, repeats):
    def inputs(_):
        day = Day()
        return day, np.linspace(0.005, 0.016, 8) * day.random.uniform(0.3, 4, (names, 1))

    def ours(given):
        day, spreads = given
        strip = [StandardCDS(day.date, tenor, 0.01) for tenor in TENORS]
        return k.bootstrap(strip, par_spreads=spreads, rate=day.curve, recovery=RECOVERY).survival(
            [1.0, 5.0, 9.5]
        )

    def peer(given):
        day, spreads = given
        quotes = [ql.SimpleQuote(0.01) for _ in TENORS]
        terms = (
            0,
            CALENDAR,
            ql.Quarterly,
            ql.Following,
            RULE,
            ql.Actual360(),
            RECOVERY,
            day.handle,
            True,
            True,
        )
        rest = ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
        helpers = [
            ql.SpreadCdsHelper(ql.QuoteHandle(quote), ql.Period(tenor), *terms, *rest)
            for quote, tenor in zip(quotes, TENORS, strict=True)
        ]
        curve, found = ql.PiecewiseFlatHazardRate(day.today, helpers, ACT365), []
        for row in spreads.tolist():
            for quote, spread in zip(quotes, row, strict=True):
                quote.setValue(spread)
            found.append([curve.survivalProbability(years) for years in (1.0, 5.0, 9.5)])
        return found

    # QuantLib puts its knots a day after the moved maturities, and ours are on the maturities.
    return race(ours, peer, inputs, 2e-4, repeats)


def prices(tenors=TENORS, count=10_000):
    def inputs(_):
        day = Day()
        return day, list(
            zip(
                day.random.choice(tenors, count).tolist(),
                day.random.uniform(0.002, 0.05, count).tolist(),
                strict=True,
            )
        )

    def ours(given):
        day, trades = given
        contracts = [StandardCDS(day.date, tenor, coupon) for tenor, coupon in trades]
        return k.price(contracts, k.Model(day.curve, k.FlatHazard(0.02), RECOVERY))

    def peer(given):
        day, trades = given
        engine, found = day.engine(0.02), []
        for tenor, coupon in trades:
            swap = day.swap(tenor, coupon)
            swap.setPricingEngine(engine)
            found.append(swap.defaultLegNPV() + swap.couponLegNPV())
        return found

    # QuantLib reads the last coupon's survival up to a day from the maturity.
    return race(ours, peer, inputs, 1e-6, repeats=10)


def conversions(quotes, repeats):
    def inputs(_):
        day = Day()
        return day, day.random.uniform(0.002, 0.1, quotes)

    def ours(given):
        day, spreads = given
        return k.upfront(StandardCDS(day.date, "5Y", 0.01), spreads, day.curve, RECOVERY).clean

    def peer(given):
        day, spreads = given
        traded, found = day.swap("5Y", 0.01), []
        to_settlement = day.handle.discount(CALENDAR.advance(day.today, 3, ql.Days))
        for spread in spreads.tolist():
            hazard = day.swap("5Y", spread).impliedHazardRate(
                0.0, day.handle, ACT365, RECOVERY, 1e-12, ql.CreditDefaultSwap.ISDA
            )
            traded.setPricingEngine(day.engine(hazard))
            found.append(traded.NPV() / to_settlement)
        return found

    return race(ours, peer, inputs, 1e-6, repeats)


def rows():
    yield Row("Bootstrap 1,000 names of 8 tenors", "QuantLib", *bootstraps(1000, 5), 30, 100)
    yield Row("Build and price 10,000 standard CDS of 8 maturities", "QuantLib", *prices(), 10, 100)
    quarters = [f"{months}M" for months in range(6, 121, 3)]
    yield Row(
        "The same for 39 CDS of many maturities, with little to share", "QuantLib", *prices(quarters, 39), 0
    )
    yield Row("1,000 quoted spreads to upfronts", "QuantLib", *conversions(1000, 5), 10, 30)
    yield Row("One curve", "QuantLib", *bootstraps(1, 200), 0.5, 1.5)
    yield Row("One conversion", "QuantLib", *conversions(1, 200), 0.5, 1.5)
