"""Migration and damping by the gas."""
