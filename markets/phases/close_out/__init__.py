"""Ending the netting sets of failed agents: netting, claims on estates, and a CCP's auction and waterfall.

Start at `close_out.py`.
"""
