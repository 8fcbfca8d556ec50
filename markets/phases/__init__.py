"""The steps of a day, one in each file. `simulation.STANDARD_DAY` puts them in order.

Start at `phase.py`. `quoting.py` holds what the three trading steps share.
"""
