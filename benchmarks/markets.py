"""The markets that the benchmarks run. All parameters are assumed."""

import numpy as np

from creditsim import kernel as k
from creditsim.agents import CCP, Dealer
from creditsim.instruments import CDS, StandardCDS
from creditsim.markets import Agreement, Market, Trade

RATE, RECOVERY, THRESHOLD, MINIMUM_TRANSFER, CASH = 0.02, 0.4, 1e5, 2e4, 1e10
DATE, DAYS = "2024-01-01", 352  # 252 weekdays after the first


def market(dealers, positions, names, seed=0, days=DAYS, full=False):
    """Random CDS of five maturities and two coupons. `full` has standard CDS, failing dealers and a CCP."""
    random = np.random.default_rng(seed)
    models = {
        f"n{index}": k.Model(RATE, k.CIR(random.uniform(0.01, 0.04), 0.3, 0.025, 0.1), RECOVERY)
        for index in range(names)
    }
    contracts = {
        f"{name} {years} {coupon}": StandardCDS(DATE, f"{years}Y", coupon, reference=name)
        if full
        else CDS(years, coupon, None, reference=name)
        for name in models
        for years in (2, 3, 5, 7, 10)
        for coupon in (0.01, 0.05)
    }
    buyers, listed = (
        random.integers(dealers, size=positions),
        random.choice(list(contracts), positions).tolist(),
    )
    sellers, sizes = (
        (buyers + random.integers(1, dealers, positions)) % dealers,
        random.uniform(1e6, 2e7, positions).tolist(),
    )
    trades = [
        Trade(f"d{buyer:04}", f"d{seller:04}", *terms)
        for buyer, seller, *terms in zip(buyers, sellers, listed, sizes, strict=True)
    ]
    agents = [Dealer(f"d{index:04}", cash=CASH, hazard=0.005 * full) for index in range(dealers)]
    return Market(
        k.World(models, dict.fromkeys(models, 0.6)),
        agents + [CCP(products={"StandardCDS": 0.5})] * full,
        contracts,
        trades,
        days=days,
        date=DATE,
        agreement=Agreement(threshold=THRESHOLD, minimum_transfer=MINIMUM_TRANSFER),
        flat_marks=not full,
    )
