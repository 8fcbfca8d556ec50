"""Tables as people save them, read without guessing: quotes, discount curves and dealers' panels.

Start at `tables.py`, the one reader. `quotes.py` shows how it is used.
"""
