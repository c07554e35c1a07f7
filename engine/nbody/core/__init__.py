"""What all integrators share: the table of planets, Kepler motion, mergers and the recorded trajectory."""
