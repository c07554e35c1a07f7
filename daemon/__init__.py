"""Keeping runs alive: run loop, signals, locks, the service, ensembles and Slurm."""
