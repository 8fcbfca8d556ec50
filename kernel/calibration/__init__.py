"""From quotes and time series back to models.

Start at `isda.py`, whose bootstrap `strips.py` solves on the legs of `strip_legs.py`.
"""
