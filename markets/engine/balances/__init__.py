"""Who has and owes what. Each part shows read-only arrays, and changes only by its own methods.

All cash moves through `ledger.py`; start there, and then read `accounts.py`.
"""
