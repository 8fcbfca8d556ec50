"""The curves that `creditsim calibrate` writes, read back as a world."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ...kernel import DiscountCurve, InputError, LinearHazard, Model, PiecewiseHazard, World, checks
from ...kernel.dates import as_date
from .cds.quoted_curves import CurveKey, world_of
from .reader.grids import decode, read_bytes

_SHAPES = {"constant": PiecewiseHazard, "linear": LinearHazard}
_FIELDS = (*CurveKey._fields, "recovery", "shape", "times", "hazards", "rate")
_CURE = "write it with creditsim calibrate --out"


def written_rate(rate: float | DiscountCurve) -> float | dict[str, list[float]]:
    return (
        {"times": list(rate.times), "factors": list(rate.factors)}
        if isinstance(rate, DiscountCurve)
        else rate
    )


def read_calibration(path: str | PathLike[str]) -> World:
    """The world in a file from `creditsim calibrate --out`: a model for each name, with its rate and date.

    Names are in capitals. A warning repeats the reason for each curve that the calibration left out.
    """
    document = read_json(Path(path))
    with checks.located(str(path)):
        checks.require("the content", document, Mapping, f"a calibration; {_CURE}")
        curves = document.get("curves", [document])
        checks.require("curves", curves, list, "a list")
        world = world_of(dict(_models(curves)))
        checks.require("problems", problems := document.get("problems", []), list, "a list")
    for problem in problems:
        checks.warn(f"{path} leaves out a curve: {problem}")
    return world


def read_json(path: Path) -> Any:
    text = decode(read_bytes(path))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not JSON ({error}); check that it is the right file, and whole"
        ) from None


def _models(curves: list[Any]) -> Iterable[tuple[CurveKey, Model]]:
    seen: set[CurveKey] = set()
    for number, curve in enumerate(curves, 1):
        with checks.located(f"curve {number}"):
            checks.require("it", curve, Mapping, "a table of keys and values")
            if missing := [field for field in _FIELDS if field not in curve]:
                raise InputError(f"{missing[0]} is missing; {_CURE}")
            key = CurveKey(
                str(curve["name"]),
                as_date(curve["date"]),
                *(str(curve[each]) for each in CurveKey._fields[2:]),
            )
            if key in seen:
                raise InputError(f"{key} is listed twice; keep one")
            seen.add(key)
            yield key, _model(curve, key.date)


def _model(curve: Mapping[str, Any], date: dt.date) -> Model:
    checks.choice("shape", curve["shape"], _SHAPES)
    rate = curve["rate"]
    if isinstance(rate, Mapping):
        rate = DiscountCurve(rate.get("times", ()), rate.get("factors", ()))
    law = _SHAPES[curve["shape"]](curve["times"], curve["hazards"])
    model = Model(rate, law, curve["recovery"], date=date)
    model.require_single("a curve")
    return model
