"""Michielon et al.: a conic calibration to CDS bids and asks. Quotes and printed numbers are theirs."""

from functools import cache

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from ... import kernel as k
from ...instruments import StandardCDS
from .exhibits import MISPRINT, NOT_REPRODUCIBLE, OTHER_INPUTS, Catalogue, Exhibit, Panel, Row, Slip, rows

TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y")
BIDS = np.array([-33, -74, -149, -192, -221, -219, -162, -73]) / 1e4
ASKS = np.array([-26, -68, -126, -169, -198, -198, -95, 47]) / 1e4
DISTORTIONS = {"minmaxvar": k.MinMaxVar, "Wang": k.Wang}
PRINTED = {
    ("Wang", "hazard"): "0.002235 0.003353 0.005615 0.009705 0.011906 0.016865 0.023514 0.023671",
    ("Wang", "stress"): "0.202429 0.063821 0.083899 0.042300 0.027351 0.017241 0.032033 0.038361",
    ("minmaxvar", "hazard"): "0.001302 0.003348 0.004790 0.009759 0.011977 0.017028 0.022719 0.023259",
    ("minmaxvar", "stress"): "0.159982 0.055352 0.076611 0.040828 0.027284 0.017690 0.033905 0.041636",
}
MATURITY = "Maturity (years)"
NOTE = (
    "Quotes of 13 February 2020, coupon 1%, recovery 40%, standard conventions. A flat rate of -0.45% is assumed,"
    " since the paper does not print its curve."
)


@cache
def _fit(distortion: str) -> k.BidAskFit:
    strip = [StandardCDS("2020-02-13", tenor, 0.01) for tenor in TENORS]
    return k.calibrate_bid_ask(strip, BIDS, ASKS, -0.0045, 0.4, DISTORTIONS[distortion])


def widths() -> Exhibit:
    relative = 100 * np.abs((ASKS - BIDS) / ((ASKS + BIDS) / 2))
    found = rows("{} (%)", TENORS[:-1], "23.73 8.45 16.73 12.74 10.98 10.07 52.14", relative[:-1])
    slip = Slip("The bid and ask printed in the same row give 923.08, so two digits are swapped.", "923.08")
    found.append(Row("10Y (%)", "932.08", relative[-1], MISPRINT, slip=slip))
    return Exhibit("Width over mid", "These are data, so only the arithmetic is checked.", rows=found)


def parameter_table() -> Exhibit:
    found = []
    for (name, parameter), printed in PRINTED.items():
        values = _fit(name).hazards * 360 / 365 if parameter == "hazard" else _fit(name).stress_levels
        for tenor, text, value in zip(TENORS, printed.split(), values, strict=True):
            row = Row(f"{name}, {parameter}, {tenor}", text, value, NOT_REPRODUCIBLE)
            if name == "Wang" and tenor != "6M":
                row = evolve(row, status=OTHER_INPUTS, slack=float(text) * (0.02 if tenor == "1Y" else 0.005))
            found.append(row)
    note = (
        f"{NOTE} Hazards are restated for a year of 360 days, which the paper appears to use. It also appears to count"
        " a day or two of coupon and protection differently, which matters most at 6M; hence tolerances of 0.5%, and"
        " 2% at 1Y. The minmaxvar columns do not follow from that distortion."
    )
    return Exhibit("Calibrated hazards and stress levels", note, rows=found)


def quotes() -> Exhibit:
    times, errors = _fit("Wang").times, {name: _fit(name).errors for name in DISTORTIONS}
    misses = {name: 1e4 * (np.abs(each.bid) + np.abs(each.ask)) for name, each in errors.items()}
    panels = [
        Panel("Quotes", MATURITY, "Upfront (bp of notional)", times, {"ask": 1e4 * ASKS, "bid": 1e4 * BIDS}),
        Panel("Calibration errors", MATURITY, "Bid error plus ask error (bp)", times, misses),
    ]
    return Exhibit("Quotes and calibration errors", NOTE, panels)


def parameters() -> Exhibit:
    times, fits = _fit("Wang").times, {name: _fit(name) for name in DISTORTIONS}

    def printed(parameter: str, scale: float) -> dict[str, tuple[ArrayLike, ArrayLike]]:
        return {
            f"{name}, printed": (times, scale * np.array(PRINTED[name, parameter].split(), float))
            for name in fits
        }

    hazards = {name: 100 * fit.hazards for name, fit in fits.items()}
    levels = {name: fit.stress_levels for name, fit in fits.items()}
    panels = [
        Panel("Hazards", MATURITY, "Hazard (% a year)", times, hazards, printed("hazard", 100 * 365 / 360)),
        Panel("Implied liquidity", MATURITY, "Stress level (no unit)", times, levels, printed("stress", 1)),
    ]
    note = (
        f"{NOTE} Printed hazards are restated for a year of 365 days. The numbers are in michielon-table-2."
    )
    return Exhibit(
        "Implied parameters",
        note,
        panels,
        [row for row in parameter_table().rows if row.quantity.endswith("5Y")],
    )


def _value_by_hazard(title: str, index: int, hazards: np.ndarray, log_x: bool = False) -> Panel:
    """One contract's value as its own piece of the calibrated curve varies."""
    fit = _fit("minmaxvar")
    curves = [k.PiecewiseHazard(fit.times[: index + 1], [*fit.hazards[:index], each]) for each in hazards]
    values = [k.price(fit.contracts[index], evolve(fit.model(), default=curve)) for curve in curves]
    return Panel(
        title,
        "Hazard of the last period (a year)",
        "Value (fraction of notional)",
        hazards,
        {"value": values},
        log_x=log_x,
    )


def five_years() -> Exhibit:
    panel = _value_by_hazard("5Y", TENORS.index("5Y"), np.linspace(0, 1, 41))
    return Exhibit("The five-year CDS by its last hazard", f"{NOTE} The range is ours.", [panel])


def six_months() -> Exhibit:
    panels = [
        _value_by_hazard("6M", 0, np.linspace(0, 1, 41)),
        _value_by_hazard("6M, as the hazard diverges", 0, np.geomspace(0.1, 1e4, 41), log_x=True),
    ]
    return Exhibit("The six-month CDS by its hazard", f"{NOTE} The ranges are ours.", panels)


EXHIBITS: Catalogue = {
    "michielon-table-1": widths,
    "michielon-table-2": parameter_table,
    "michielon-1": quotes,
    "michielon-2": parameters,
    "michielon-3": five_years,
    "michielon-4": six_months,
}
