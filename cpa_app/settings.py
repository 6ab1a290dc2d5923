"""The server's settings, read from the environment, and its log."""

import logging
import os
import re
from dataclasses import dataclass, field

from cpa_core.support.errors import InputError, quoted
from cpa_core.support.sizes import configured_size_limit

_HOST = r"\*|(?:(?:\*\.)?\w[\w.-]*|\[[\da-f:.]+\])(?::\d{1,5})?"
_ORIGIN = rf"\*|https?://(?:{_HOST})"


@dataclass(frozen=True)
class Settings:
    """Each field is set by the variable `CPA_` + its name in capitals.

    The library itself reads `CPA_CACHE_DIR`, `CPA_CACHE_SIZE` and `CPA_THREADS`.
    """

    host: str = "127.0.0.1"
    port: int = 8050
    url_prefix: str = "/"
    """Starts and ends with a slash."""
    password: str = field(default="", repr=False)
    workers: int = 2
    """Web processes, under gunicorn."""
    max_jobs: int = 2
    """Jobs that run at once, over all workers."""
    max_queue: int = 100
    """Jobs that may wait."""
    job_seconds: int = 900
    abandon_seconds: int = 75
    """A job ends when its page has not asked for this long. Hidden tabs may ask once a minute."""
    max_request_mb: int = 100
    allowed_hosts: tuple[str, ...] = ()
    """Names besides loopback that are answered with no password. "*" stands for any text."""
    frame_ancestors: tuple[str, ...] = ()
    """The origins of other sites that may show the dashboard in a frame."""

    @classmethod
    def from_environment(cls) -> "Settings":
        """Read the settings; one that makes no sense raises InputError with its name."""
        configured_size_limit()
        _whole_number("CPA_THREADS", 1, 1, 4096)
        return cls(
            host=_text("CPA_HOST") or cls.host,
            port=_whole_number("CPA_PORT", cls.port, 0, 65535),
            url_prefix=_prefix("CPA_URL_PREFIX"),
            password=os.environ.get("CPA_PASSWORD", ""),
            workers=_whole_number("CPA_WORKERS", cls.workers, 1, 256),
            max_jobs=_whole_number("CPA_MAX_JOBS", cls.max_jobs, 1, 256),
            max_queue=_whole_number("CPA_MAX_QUEUE", cls.max_queue, 0, 500),
            job_seconds=_whole_number("CPA_JOB_SECONDS", cls.job_seconds, 1, 10**6),
            abandon_seconds=_whole_number("CPA_ABANDON_SECONDS", cls.abandon_seconds, 3, 10**6),
            max_request_mb=_whole_number("CPA_MAX_REQUEST_MB", cls.max_request_mb, 1, 2000),
            allowed_hosts=tuple(map(host_name, _list("CPA_ALLOWED_HOSTS", _HOST, "water.example"))),
            frame_ancestors=_list("CPA_FRAME_ANCESTORS", _ORIGIN, "https://intranet.example"),
        )


def host_name(host: str) -> str:
    """Return a Host header in lower case, without its port or a final dot."""
    return re.sub(r"\.?(:\d*)?$", "", host.lower(), count=1)


def _list(name: str, pattern: str, example: str) -> tuple[str, ...]:
    entries = tuple(entry.rstrip("/") for entry in _text(name).replace(",", " ").split())
    for entry in entries:
        if not re.fullmatch(pattern, entry, re.ASCII | re.IGNORECASE):
            raise InputError(name, f'{quoted(entry)} is not of the form "{example}".')
    return entries


def _text(name: str) -> str:
    return os.environ.get(name, "").strip()


def _whole_number(name: str, default: int, lowest: int, highest: int) -> int:
    text = _text(name) or str(default)
    if not (re.fullmatch("[0-9]{1,9}", text) and lowest <= int(text) <= highest):
        raise InputError(name, f"{quoted(text)} is not a whole number from {lowest} to {highest}.")
    return int(text)


def _prefix(name: str) -> str:
    path = _text(name).strip("/")
    if path and not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.A) for part in path.split("/")):
        raise InputError(name, f'{quoted(_text(name))} is not a path such as "/water/".')
    return f"/{path}/" if path else "/"


def configure_logging() -> None:
    """Send the product's log to standard error, unless logging is set up already."""
    logging.basicConfig(format="%(asctime)s %(levelname)s [%(process)d] %(message)s")
    for package in ("cpa_app", "cpa_core"):
        logging.getLogger(package).setLevel(logging.INFO)
