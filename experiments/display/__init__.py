"""How results look: the style of plots, HTML pages, and the wording of metrics and numbers.

Start at `pages.py`.
"""
