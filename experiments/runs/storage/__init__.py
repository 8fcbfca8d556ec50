"""Result folders on disk: writing them safely, and reading them back.

Start at `folders.py`.
"""
