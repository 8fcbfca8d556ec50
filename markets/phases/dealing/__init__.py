"""What the steps that trade have in common: asking agents, counting their costs, serving orders and ending positions.

Start at `requests.py`, which takes one order from the question to the booking.
"""
