"""How larger bodies accrete entrained particles."""
