"""Bounds from super-hedging, narrowed by a required return (Walker).

Start at `good_deal.py`.
"""
