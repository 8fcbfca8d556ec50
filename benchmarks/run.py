"""Runs the benchmarks named on the command line, or all. Prints a table, and writes build/benchmarks.json."""

import json
import math
import platform
import sys
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import explorer
import growth
import studies
import versus_mesa
import versus_mesa_trading
import versus_papers
import versus_portfolios
import versus_quantlib
from threadpoolctl import threadpool_limits

GROUPS = {
    "mesa": versus_mesa.rows,
    "auctions": versus_mesa_trading.auction_rows,
    "traded-marks": versus_mesa_trading.traded_rows,
    "requests": versus_mesa_trading.request_rows,
    "acting": versus_mesa_trading.acting_rows,
    "quantlib": versus_quantlib.rows,
    "portfolios": versus_portfolios.rows,
    "papers": versus_papers.rows,
    "studies": studies.rows,
    "explorer": explorer.rows,
    "workers": growth.worker_rows,
    "trading-workers": growth.trading_worker_rows,
    "growth": growth.rows,
    "trading-growth": growth.trading_rows,
    "trading-memory": growth.trading_memory_rows,
}


def amount(value, unit):
    scale, unit = (1e3, "ms") if unit == "s" and value < 1 else (1, unit)
    return f"{float(f'{value * scale:.3g}'):,g} {unit}"


def main():
    print("| Work | Beside | Ours | Theirs | Ratio | Must | Aim |\n|---|---|--:|--:|--:|--:|--:|")
    rows = []
    with threadpool_limits(1):
        for row in (row for name in sys.argv[1:] or GROUPS for row in GROUPS[name]()):
            must, aim = (
                f"{'≤ ' * row.at_most}{each:,g}" if each and math.isfinite(each) else ""
                for each in (row.must, row.aim)
            )
            ratio = f"{float(f'{row.ratio:.3g}'):,g}" + ("" if row.met else " (short)")
            print(
                "|",
                " | ".join(
                    [
                        row.work,
                        row.beside,
                        amount(row.ours, row.unit),
                        amount(row.peer, row.unit),
                        ratio,
                        must,
                        aim,
                    ]
                ),
                "|",
                flush=True,
            )
            rows.append(
                asdict(row) | {"must": row.must if must else None, "ratio": row.ratio, "met": bool(row.met)}
            )
    versions = {name: version(name) for name in ("creditsim", "numpy", "scipy", "QuantLib", "mesa")}
    Path("build").mkdir(exist_ok=True)
    Path("build/benchmarks.json").write_text(
        json.dumps({"python": platform.python_version(), "versions": versions, "rows": rows}, indent=2)
    )
    print("\nThe same as JSON: build/benchmarks.json")


if __name__ == "__main__":
    main()
