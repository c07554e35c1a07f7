"""The statistical swarm of solids."""
