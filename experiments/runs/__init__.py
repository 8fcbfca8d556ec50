"""One scenario's paths, run in batches on workers, summed into tables and reported.

Start at `runner.py`.
"""
