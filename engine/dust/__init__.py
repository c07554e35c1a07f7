"""The dust: how it moves, what feeds on it, and how it becomes planetesimals. `step.py` is the way in."""
