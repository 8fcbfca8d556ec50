"""Records of what happens on one path. Days are calendar days from the market's first."""

from typing import Literal, NamedTuple, TypeAlias

Cause: TypeAlias = Literal["exogenous", "illiquid", "insolvent"]


class Default(NamedTuple):
    """`round` is 0 for an exogenous default, 1 for one that full payment by all others that day would not
    have prevented, and higher down that day's chain."""

    path: int
    day: int
    agent: str
    cause: Cause
    round: int


class Loss(NamedTuple):
    """What `agent` lost through `defaulter`, in currency of that day and of the first."""

    path: int
    day: int
    agent: str
    defaulter: str
    layer: str
    amount: float
    discounted: float


class Execution(NamedTuple):
    """A trade made in the market. `price` and `mark` are dirty, for one unit."""

    path: int
    day: int
    buyer: str
    seller: str
    contract: str
    size: float
    venue: str
    rounds: int
    price: float
    mark: float


class Survey(NamedTuple):
    """A market maker's bid and ask for one unit: clean upfronts for a CDS, and dirty prices otherwise."""

    path: int
    day: int
    dealer: str
    contract: str
    bid: float
    ask: float
