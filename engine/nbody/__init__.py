"""Orbits of planets, swarm particles and tracers."""
