"""The liquidity models in the survey of Brigo, Predescu and Capponi (2010), side by side."""

import numpy as np

from ... import kernel as k
from ...instruments import CDS
from .exhibits import Catalogue, Exhibit, Panel

LOADINGS = ((1, 0.02, 0.01, -0.01), (0.15, 1, -0.1, 0.05), (0.2, -0.1, 1, -0.15), (-0.08, 0.05, -0.15, 1))
NOTE = (
    "The survey prints no parameters, so all are assumed: rate 3%, recovery 40%, a CIR hazard starting at 2%, and"
    " liquidity rates starting at 2% (CFS), 0.6% (bond), 0.3% (CDS), 1.2% (ask) and -1% (bid). CFS is Chen, Fabozzi"
    " and Sverdlove, whose ask is the liquid spread; BT is Bühler and Trapp."
)


def models() -> Exhibit:
    credit, years = k.Model(0.03, k.CIR(0.02, 0.4, 0.0375, 0.1), 0.4), np.arange(1, 11)
    strip, bond = [CDS(float(each), 0.01) for each in years], k.Gaussian(0.006, 0.0005, 0.004)
    discounted = k.ChenFabozziSverdlove(k.CIR(0.02, 0.7, 0.02 / 0.7, 0.12))
    one_sided = k.BuhlerTrapp(bond, k.Gaussian(0.003, -0.0002, 0.003))
    two_sided = k.BuhlerTrapp(
        bond, ask=k.Gaussian(0.012, 0.0005, 0.004), bid=k.Gaussian(-0.01, -0.0003, 0.003), loadings=LOADINGS
    )
    sides = [two_sided.par_spread(cds, credit) for cds in strip]
    spreads = {
        "CFS mid": [discounted.par_spread(cds, credit).mid for cds in strip],
        "BT 2006": [one_sided.par_spread(cds, credit).mid for cds in strip],
        "BT 2008 ask": [each.ask for each in sides],
        "BT 2008 bid": [each.bid for each in sides],
        "liquid": [k.par_spread(cds, credit) for cds in strip],
    }
    levels = {name: 1e4 * np.array(each) for name, each in spreads.items()}
    premia = {name: each - levels["liquid"] for name, each in levels.items()}
    panels = [
        Panel("Par spreads", "Maturity (years)", "Spread (bp a year)", years, levels),
        Panel("Less the liquid spread", "Maturity (years)", "Difference (bp a year)", years, premia),
    ]
    return Exhibit("Liquidity as a spread", NOTE, panels)


EXHIBITS: Catalogue = {"survey-models": models}
