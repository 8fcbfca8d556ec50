"""The plot of volume."""

from pytest import approx

from acting import dealer, market, planned
from creditsim.agents import Order
from creditsim.experiments import plots, run


def test_trades_on_the_first_day_are_shown():
    result = run(market([dealer("bank"), planned(Order("cds", 7, at_market=True))]), paths=2)
    line = plots.volume(result).lines[0]
    assert dict(zip(line.get_xdata(), line.get_ydata(), strict=True)) == approx({0: 7, 1: 0, 2: 0})
