"""The kernel for tracers and swarm particles. `launcher` runs it."""
