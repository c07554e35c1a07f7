"""Gas accretion onto cores."""
