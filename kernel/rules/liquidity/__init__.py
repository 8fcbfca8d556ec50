"""Liquidity as an extra discount on a contract's legs (Brigo, Predescu and Capponi).

Start at `liquidity.py`.
"""
