"""Managing long runs: single runs, ensembles, the background service and Slurm jobs.

The modules at this level stop, start and log a process, and the subpackages share them.
"""
