"""The dust: its transport, pebble accretion and planetesimal formation. Start with `step.py`."""
