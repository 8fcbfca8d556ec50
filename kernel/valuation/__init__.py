"""What a claim is worth or pays under a model: on average, on one path, and as a distribution.

Start at `expected.py` for prices, and at `payouts.py` for the cash that a path pays.
"""
