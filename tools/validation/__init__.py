"""Science checks against theory, papers and independent codes."""
