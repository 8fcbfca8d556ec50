"""Contracts as cash flows that depend on a default time and a market state. Nothing here has a price.

Start at `legs.py`, then `claim.py`.
"""
