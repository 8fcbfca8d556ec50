"""What the tests of the readers share."""

import pytest

from creditsim import kernel as k
from support import REFERENCE, ROOT

FILES = ROOT / "tests/data/files"
INDEX_MEMBERS = REFERENCE / "data/cdx-ig-2025-curves.csv"
DAY = "2024-05-14"
ONE, FIVE = "X CDS USD SR 1Y D14 Corp", "X CDS USD SR 5Y D14 Corp"
TRADES = "buyer,seller,contract,size"


def spreads(quotes):
    return {cds.tenor: round(1e4 * bid, 8) for cds, bid in zip(quotes.contracts, quotes.bids, strict=True)}


def warns(message):
    return pytest.warns(k.InputWarning, match=message)


def refused(message):
    return pytest.raises(k.InputError, match=message)
