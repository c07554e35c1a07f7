"""Outcomes of collisions in the swarm."""
