"""The interactions of the swarm, the gas and the bodies. `macro_step` calls each part in order."""
