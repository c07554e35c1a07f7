"""The planets as the gas, the dust and the swarm see them: their orbital elements and local gas."""
