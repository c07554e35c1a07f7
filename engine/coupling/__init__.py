"""What passes between the swarm, the gas and the bodies."""
