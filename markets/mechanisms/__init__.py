"""Ways to clear, with no clock and no state: venues, a network of payments, and the equilibrium at a CCP.

They can be called without a market. Start at `venues.py`.
"""
