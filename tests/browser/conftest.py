"""One real server and one Chromium for all browser tests."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit
from urllib.request import urlopen

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_SECONDS = 90
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # The address bar's own pages cost a second in every context. This replaces Playwright's list.
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,"
    "PreloadTopChromeWebUI,InitialWebUI,WebUIReloadButton,PaintHolding,HttpsUpgrades,Translate,"
    "OptimizationHints,MediaRouter,DialMediaRouteProvider",
]


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _wait_until_healthy(process, origin, log):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), urlopen(f"{origin}/healthz", timeout=5):
            return
        time.sleep(0.1)
    pytest.fail(f"The server did not start:\n{log.read_text()}")


@pytest.fixture(scope="session")
def serve(tmp_path_factory, new_cache_folder):
    """`with serve(CPA_NAME="value") as origin:` runs `cpa serve` with these settings."""
    cache = new_cache_folder()

    @contextlib.contextmanager
    def running(**environment):
        port = _free_port()
        origin = f"http://127.0.0.1:{port}"
        log = tmp_path_factory.mktemp("server") / "server.log"
        command = shutil.which("cpa", path=os.path.dirname(sys.executable)) or "cpa"
        with log.open("w") as output:
            process = psutil.Popen(
                [command, "serve", "--port", str(port)],
                env={**os.environ, "CPA_CACHE_DIR": str(cache), **environment},
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            _wait_until_healthy(process, origin, log)
            yield origin
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()
        assert "Traceback" not in log.read_text(), log.read_text()

    return running


@pytest.fixture(scope="session")
def server(serve):
    """The address of the shared server, without a final slash."""
    with serve() as origin:
        yield origin


@pytest.fixture(scope="session")
def browser():
    """The system's Chromium, or the one named by CHROMIUM, or else Playwright's own."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    expect.set_options(timeout=PATIENCE_SECONDS * 1000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def new_page(browser):
    """Opens pages as separate users. A console error or an outside request fails the test."""
    contexts, faults = [], []

    def note_console(message):
        if message.type == "error":
            faults.append(f"console: {message.text}")

    def note_request(request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob") and address.hostname != "127.0.0.1":
            faults.append(f"outside request: {request.url}")

    def open_page(**options):
        context = browser.new_context(**{"viewport": {"width": 1440, "height": 900}, **options})
        context.set_default_timeout(PATIENCE_SECONDS * 1000)
        context.on("console", note_console)
        context.on("weberror", lambda failure: faults.append(f"script: {failure.error}"))
        context.on("request", note_request)
        contexts.append(context)
        return context.new_page()

    yield open_page
    seen = list(faults)  # Closing a page aborts its requests, which Dash reports as errors.
    for context in contexts:
        context.close()
    assert seen == []


@pytest.fixture
def page(new_page, server):
    """A blank page for which `page.goto("/risk")` leads to the shared server."""
    return new_page(base_url=server)
