"""Helpers shared by the tests."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT.parent / "shared" / "reference"


def reference(name):
    """A file of outside acceptance values, or an empty one where they are not at hand."""
    path = REFERENCE / name
    return json.loads(path.read_text()) if path.exists() else {"cases": []}


def each_case(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["id"])


def agrees(estimate, value, errors=4):
    return abs(estimate.mean - value) <= errors * estimate.standard_error
