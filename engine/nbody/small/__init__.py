"""Small bodies: tracers and swarm particles, advanced along the planets' recorded path."""
