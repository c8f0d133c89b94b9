import functools
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files

import pytest

from tests.web.browser.chromium import chromium
from tests.web.serving import HOST


@pytest.fixture(scope="session")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    """A page beside ldpsgd.js. Its port is new, so its origin has stored nothing."""
    handler = functools.partial(SimpleHTTPRequestHandler, directory=files("ldpsgd.web"))
    with ThreadingHTTPServer((HOST, 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        browser.get(f"http://{HOST}:{server.server_port}/")
        yield browser
        server.shutdown()
