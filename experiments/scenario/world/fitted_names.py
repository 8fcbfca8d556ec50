"""A group of names with no table of its own: every curve in a calibration, or in a file of quotes."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....kernel import DiscountCurve, InputError, Model, World, checks
from ....kernel.models.curves import as_curve
from ...inputs.calibrations import read_calibration
from ...inputs.cds.quoted_curves import world_of
from ...inputs.cds.quotes import select
from ..building import Builder
from .name_tables import MAX_NAMES, TabledName, with_own_law
from .names import Name, QuoteFile


def is_fitted(entry: Mapping[str, Any]) -> bool:
    return "calibration" in entry or ("quotes" in entry and "file" not in entry)


def fitted_names(
    entry: Mapping[str, Any], builder: Builder, rate: float | DiscountCurve, date: dt.date
) -> list[TabledName]:
    """The entry's other keys are those of a name, and hold for them all."""
    shared = dict(entry)
    if len(sources := [key for key in ("calibration", "quotes", "file", "hazard") if key in shared]) > 1:
        raise InputError(f"{sources[0]} and {sources[1]} are both given; keep one")
    if "calibration" in shared:
        if "recovery" in shared:
            raise InputError("recovery is given, but each curve was fitted with its own; leave it out")
        world = _calibrated(shared.pop("calibration"), builder, rate, date)
    else:
        world = _quoted(shared.pop("quotes"), shared.get("recovery"), builder, rate, date)
    checks.whole_number("the number of names", len(world.models), 1, MAX_NAMES)
    law, found = shared.pop("default", None), []
    for name, model in world.models.items():
        with checks.located(name):
            described = builder.instance(Name, shared, {"recovery": model.recovery})
            described = with_own_law(described, law, model.default, builder)
            found.append(TabledName(name, described, described.model(builder, rate, date, model.default), {}))
    return found


def _calibrated(file: Any, builder: Builder, rate: float | DiscountCurve, date: dt.date) -> World:
    world = read_calibration(builder.file(file))
    curve = as_curve(rate)
    for model in world.models.values():
        if model.date != date:
            raise InputError(
                f"{file} was fitted on {model.date}, but the market starts on {date}; change one"
            )
    times = np.arange(1.0, 31.0)
    if not all(
        np.allclose(each.discount.factor(times), curve.factor(times), 1e-9, 0)
        for each in world.models.values()
    ):
        checks.warn(
            f"{file} was fitted with another rate than the market's, so its curves no longer give its quotes "
            "exactly; use one rate for both"
        )
    return world


def _quoted(entry: Any, recovery: Any, builder: Builder, rate: float | DiscountCurve, date: dt.date) -> World:
    """A market must not lose a name unnoticed, so a curve that cannot be fitted is an error."""
    source = builder.build(QuoteFile, entry, "quotes", date=date)
    with checks.located("quotes"):
        source.check_date(date)
        book, models = select(builder.file(source.file), source), {}
        if book.problems:
            raise InputError(book.problems[0])
        for key, quotes in book.curves.items():
            with checks.located(str(key)):
                own = quotes.recovery_or(recovery)
                models[key] = Model(rate, source.curve(quotes, rate, own), own)
        return world_of(models)
