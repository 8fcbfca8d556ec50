"""Prices between two parties who can both default, found on a grid (Kim, chapter 2).

Start at `counterparty.py`.
"""
