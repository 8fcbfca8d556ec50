"""Conic finance: expectations under distorted probabilities, before and after a static hedge.

Start at `conic.py`.
"""
