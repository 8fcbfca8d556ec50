"""Questions that take more than one plain run: comparisons, sweeps, replays and fits to quotes.

Start at `comparison.py`.
"""
