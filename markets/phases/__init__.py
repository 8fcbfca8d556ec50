"""The steps of a day, one in each file. `STANDARD_DAY` in `../simulation.py` puts them in order.

Start at `phase.py`. `quoting.py` holds what the three trading steps share.
"""
