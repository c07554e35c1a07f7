"""`oligarch bench`: speed and memory, mostly as ratios to a reference code that is timed alongside."""
