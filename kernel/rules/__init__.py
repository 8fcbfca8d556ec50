"""Theories that turn a claim into a bid and an ask, each in a folder or file of its own.

Start at `base.py`. `demand.py` turns a rule's quotes into the schedule that a venue sees.
"""
