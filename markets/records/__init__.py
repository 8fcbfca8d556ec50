"""What a batch of paths leaves behind. `record.py` says what is kept, and `recorder.py` looks at each day's end.

Start at `record.py`.
"""
