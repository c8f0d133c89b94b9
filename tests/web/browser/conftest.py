import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files

import pytest

from tests.web.browser.chromium import chromium, visit_afresh
from tests.web.serving import HOST


class QuietFiles(SimpleHTTPRequestHandler):
    def __init__(self, *arguments):
        super().__init__(*arguments, directory=files("ldpsgd.web"))

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="session")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    """A page beside ldpsgd.js, which has stored nothing."""
    with ThreadingHTTPServer((HOST, 0), QuietFiles) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        visit_afresh(browser, server.server_port)
        yield browser
        server.shutdown()
