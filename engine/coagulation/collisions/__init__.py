"""Applying the swarm's collisions: from collision rates to new masses and numbers of bodies."""
