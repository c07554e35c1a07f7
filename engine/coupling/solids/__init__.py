"""The exchange of mass and momentum between the swarm and the planets. Start with `exchange.py`."""
