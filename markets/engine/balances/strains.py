"""What each agent is asked to pay on a day, by kind, and how far short it falls."""

from collections.abc import Mapping
from typing import Literal, TypeAlias, get_args

import numpy as np

from ....kernel.arrays import Array, Indices

Call: TypeAlias = Literal[
    "variation_margin", "initial_margin", "default_fund", "default_calls", "arrears", "other_payments"
]
CALLS: tuple[Call, ...] = get_args(Call)
Strain: TypeAlias = Call | Literal["shortfall", "unpaid", "not_received"]


class Strains:
    """Today's amounts as accounts by paths. Unless `is_kept`, nothing is noted, which saves the time."""

    def __init__(self, accounts: int, paths: int, is_kept: bool) -> None:
        kinds: tuple[Strain, ...] = (*CALLS, "shortfall", "unpaid", "not_received") if is_kept else ()
        self._today = {kind: np.zeros((accounts, paths)) for kind in kinds}

    @property
    def today(self) -> Mapping[Strain, Array]:
        return self._today

    def add(
        self, kind: Strain, accounts: int | slice, paths: Indices | int | slice, amounts: Array | float
    ) -> None:
        if self._today:
            self._today[kind][accounts, paths] += amounts

    def close_day(self) -> None:
        for amounts in self._today.values():
            amounts[:] = 0.0
