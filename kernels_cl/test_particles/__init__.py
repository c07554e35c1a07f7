"""The OpenCL kernel for test particles (tracers and swarm particles). `launcher.py` runs it."""
