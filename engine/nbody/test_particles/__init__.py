"""Tracers and swarm particles, advanced along the planets' recorded path. `follow` is the way in."""
