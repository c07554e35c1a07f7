"""How two gas-entrained particles collide."""
