"""A small market and its paths, for tests of shocks and sources."""

import numpy as np

import creditsim.kernel as k
from creditsim.agents import Investor
from creditsim.instruments import CDS
from creditsim.kernel.randomness import Streams
from creditsim.markets import Market, Trade
from creditsim.markets.engine.layout.listing import Listing
from creditsim.markets.terms.sources import PathRequest

CIR = k.CIR(0.02, 0.5, 0.03, 0.1)
LAWS = [k.FlatHazard(0.02), k.Weibull(30, 1.3), CIR, CIR.shifted_to(k.FlatHazard(0.05))]


def market_of(law, names=("firm",), **settings):
    world = k.World({name: k.Model(0.03, law, 0.4) for name in names})
    agents = [Investor("fund", cash=200), Investor("bank", cash=200)]
    contracts = {"cds": CDS(5, 0.01, reference=names[0])}
    return Market(world, agents, contracts, [Trade("fund", "bank", "cds", 10)], **{"days": 6} | settings)


def paths_of(market, count=3, first=0, streams=None):
    listing, times = Listing(market), np.arange(market.days + 1) / 365
    streams = streams or Streams(1, count, first)
    return market.source.paths(PathRequest(listing.world, times, streams, listing.jumps))


def spread(paths, day, tenor=5):
    return k.par_spread(CDS(day / 365 + tenor, 0.01), paths.model_at(day / 365))
