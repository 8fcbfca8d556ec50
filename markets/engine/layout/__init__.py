"""A market turned into arrays, once, for all its paths: the calendar, the listed contracts and the netting sets.

Nothing here changes during a run. Start at `layout.py`.
"""
