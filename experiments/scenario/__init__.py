"""From a TOML file and its tables to a market.

Start at `scenario.py`, then `assembly.py`. The bundled files are in `../scenarios/`.
"""
