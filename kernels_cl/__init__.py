"""OpenCL sources, device discovery and launchers."""
