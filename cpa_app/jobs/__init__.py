"""Long work, run in a process of its own behind a queue that all workers share."""

from cpa_app.jobs.panel import job_panel, job_seconds, jobs_are_waiting, register_job

__all__ = ["job_panel", "job_seconds", "jobs_are_waiting", "register_job"]
