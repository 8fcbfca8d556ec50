"""Writes interface.md from the packages' public names: python docs/interface.py"""

import importlib
import inspect
from pathlib import Path

PACKAGES = ["kernel", "instruments", "agents", "markets", "experiments", "experiments.validation"]
INTRODUCTION = """# Interface reference

These names, what they return, the plots of a run in `experiments.plots` and the command line are the public interface.
Other modules are internal.
`help(name)` gives each one's units, signs and defaults. In a scenario file, a class's arguments are its keys.
"""


def row(name, value):
    if isinstance(value, tuple):  # a list of steps
        return f"| `{name}` |  | In order: {', '.join(step.name for step in value)}. |"
    try:
        arguments = ", ".join(
            each for each in inspect.signature(value).parameters if not each.startswith("_")
        ).replace("args, kwargs", "")
    except ValueError:  # a plain exception has no signature
        arguments = ""
    summary = " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split())
    return f"| `{name}` | {arguments} | {summary} |"


def page():
    lines = [INTRODUCTION]
    for package in PACKAGES:
        module = importlib.import_module(f"creditsim.{package}")
        rows = [row(name, getattr(module, name)) for name in sorted(module.__all__, key=str.lower)]
        lines += [f"## creditsim.{package}\n", "| Name | Arguments | What it is |\n|---|---|---|", *rows, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
