"""The `[names]` of a scenario: one model for each."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from ....kernel import DefaultLaw, DiscountCurve, FlatHazard, InputError, Model, Stock, checks
from ....kernel.models.factor_laws import Diffusion
from ....kernel.models.model import check_loadings
from ...inputs.cds.quoted_curves import Quotes
from ...inputs.cds.quotes import Selection, select_one
from ..building import Builder

LOADINGS = ("loadings", "stock_loadings", "default_loadings")


@attrs.frozen(kw_only=True)
class QuoteFile(Selection):
    _in_scenario: ClassVar[bool] = True

    file: str
    distortion: str = "minmaxvar"
    shape: str = "constant"

    def check_date(self, date: dt.date) -> None:
        if self.date != date:
            raise InputError(f"date is {self.date}, but the market starts on {date}; leave it out")

    def curve(self, quotes: Quotes, rate: float | DiscountCurve, recovery: float) -> DefaultLaw:
        if quotes.recovery not in (None, recovery):
            checks.warn(
                f"{self.file} has the recovery {quotes.recovery:g}, but the name's {recovery:g} is used"
            )
        return quotes.curve(rate, recovery, self.distortion, self.shape)


def _loadings(instance: object, field: Any, weights: Any) -> None:
    check_loadings(field.name, weights)


@attrs.frozen(kw_only=True)
class Name:
    """A name as a scenario describes it."""

    recovery: float = attrs.field(validator=checks.fraction)
    hazard: float | None = attrs.field(default=None, validator=checks.optional(checks.non_negative))
    default: DefaultLaw | None = attrs.field(
        default=None, validator=checks.instance_of(DefaultLaw | None, 'a law, such as {type = "CIR", ...}')
    )
    quotes: Mapping[str, Any] | None = None
    hazard_multiple: float = attrs.field(default=1.0, validator=checks.non_negative)
    stock: Any = None
    loadings: Any = attrs.field(default=(), validator=_loadings)
    stock_loadings: Any = attrs.field(default=(), validator=_loadings)
    default_loadings: Any = attrs.field(default=(), validator=_loadings)

    def model(
        self, builder: Builder, rate: float | DiscountCurve, date: dt.date, curve: DefaultLaw | None = None
    ) -> Model:
        """`curve` stands for `hazard` or `quotes`, where the caller has fitted one."""
        stock = (
            self.stock if isinstance(self.stock, Stock | None) else builder.build(Stock, self.stock, "stock")
        )
        law = self._law(builder, rate, date, curve)
        law = law if self.hazard_multiple == 1 else law.adjusted(self.hazard_multiple)
        return Model(rate, law, self.recovery, stock, date)

    def _law(
        self, builder: Builder, rate: float | DiscountCurve, date: dt.date, curve: DefaultLaw | None
    ) -> DefaultLaw:
        if self.hazard is not None:
            curve = FlatHazard(self.hazard)
        if self.quotes is not None:
            if curve is not None:
                raise InputError("hazard and quotes are both given; keep one")
            source = builder.build(QuoteFile, self.quotes, "quotes", date=date)
            with checks.located("quotes"):
                source.check_date(date)
                curve = source.curve(select_one(builder.file(source.file), source), rate, self.recovery)
        if curve is None:
            if self.default is None:
                raise InputError("the default law is missing; give hazard, quotes or default")
            return self.default
        if self.default is None:
            return curve
        checks.require(
            "default", self.default, Diffusion, "CIR or OU, to be shifted to the hazard or the quotes"
        )
        return self.default.shifted_to(curve)  # type: ignore[attr-defined, no-any-return]
