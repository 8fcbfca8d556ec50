"""Prices that leave expected exponential utility unchanged (Kim, chapter 3).

Start at `indifference.py`.
"""
