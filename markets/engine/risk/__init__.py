"""The risk of netting sets, as margin models see it.

Start at `portfolios.py`.
"""
