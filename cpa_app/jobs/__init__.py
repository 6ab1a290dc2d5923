"""Long work, run in a process of its own behind a queue that all workers share."""

from cpa_app.jobs.panel import job_panel, jobs_are_waiting, register_job

__all__ = ["job_panel", "jobs_are_waiting", "register_job"]
