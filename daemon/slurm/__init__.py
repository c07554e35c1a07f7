"""The members of an ensemble as Slurm job arrays, through submitit."""

from oligarch.daemon.slurm.jobs import Jobs
from oligarch.daemon.slurm.member_job import MemberJob
from oligarch.daemon.slurm.options import parameters

Turn = MemberJob
"""The name by which jobs that an earlier release has queued find the class."""

__all__ = ["Jobs", "MemberJob", "Turn", "parameters"]
