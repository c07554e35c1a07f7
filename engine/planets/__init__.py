"""The planets' orbital elements and local gas, as input for the gas, the dust and the swarm."""
