"""What the user writes: a market, its agreements, its trading, its shocks, and where its paths and marks come from.

These are frozen values that check their own fields. Start at `market.py`.
"""
