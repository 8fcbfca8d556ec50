"""What a running market knows and holds, for a batch of paths. Arrays end in the path axis.

`layout/` is what never changes, and `balances/` who has and owes what. Start at `state.py`, which lists the parts.
"""
