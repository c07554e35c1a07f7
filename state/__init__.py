"""Config, units, state records, the checkpoint format and the run folder."""
