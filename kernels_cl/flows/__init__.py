"""OpenCL kernels that turn the swarm's collision rates into flows of mass between bins.

They work on the rates where they are, so only sums over pairs are copied back from the device.
"""
