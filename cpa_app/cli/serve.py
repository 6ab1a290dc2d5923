"""`cpa serve`: the dashboard on waitress, which also runs on Windows."""

import argparse
import atexit
import logging
import signal
import socket
import subprocess
import sys
import threading
from typing import Any

from cpa_app.cli.shared import whole_number
from cpa_core.support.errors import InputError, quoted

_THREADS = 8
_FIRST_WARM_UP = "cpa_core.engines.plug_flow.warm_up"


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("serve", help="start the dashboard")
    parser.add_argument("--host", metavar="H", help="default: CPA_HOST, or 127.0.0.1")
    parser.add_argument(
        "--port", type=whole_number(0, 65535), metavar="P", help="default: CPA_PORT, or 8050"
    )
    parser.set_defaults(handler=serve)


def _listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError("--host", f"{quoted(host)} is not a known name or address.") from None
    family, *_, address = min(found)  # IPv4 first
    try:
        return socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0].lower()
        advice = "Choose another with --host or --port."
        raise InputError("", f"cannot listen on {host}, port {port}: {reason}. {advice}") from None


def _warm_up(module: str) -> None:
    """Compile on another core while the server starts. If it fails, the first run does it."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-m", module], stdout=quiet, stderr=quiet) as child:
        atexit.register(child.terminate)


def _prepare_for_later(first: threading.Thread) -> None:
    """Get ready for a network and for jobs, once what the first page needs is compiled."""
    from cpa_app.jobs.process import start_fork_server

    first.join()
    _warm_up("cpa_app.cli.warm_up")
    start_fork_server()


def serve(options: argparse.Namespace) -> None:
    """Serve until interrupted."""
    import waitress

    from cpa_app.settings import Settings

    settings = Settings.from_environment()
    host = options.host or settings.host
    with _listen(host, settings.port if options.port is None else options.port) as listener:
        first = threading.Thread(target=_warm_up, args=[_FIRST_WARM_UP], daemon=True)
        first.start()
        from cpa_app.server.dashboard import create_app
        from cpa_app.server.guards import warn_if_exposed

        server = waitress.create_server(
            create_app(settings).server,
            sockets=[listener],
            threads=_THREADS,
            connection_limit=400,
            max_request_body_size=settings.max_request_mb * 10**6,
            # Only the presence of a proxy's headers is used, never their content.
            clear_untrusted_proxy_headers=False,
        )
        threading.Thread(target=_prepare_for_later, args=[first], daemon=True).start()
        # It warns whenever a request waits for a thread, which is normal at page load.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        warn_if_exposed(host, settings)
        name = {"0.0.0.0": "localhost", "::": "localhost"}.get(host, host).strip("[]")
        origin = f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}"
        print(f"The dashboard is at {origin}{settings.url_prefix} (Ctrl+C stops it)", flush=True)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        server.run()
