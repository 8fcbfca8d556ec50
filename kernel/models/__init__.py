"""What is believed about a name: discounting, its default law, its share, and paths drawn from them.

Start at `model.py`.
"""
