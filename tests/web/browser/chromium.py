"""Headless Chromium, from the system's packages."""

import shutil
from contextlib import contextmanager

from selenium import webdriver

from tests.web.serving import HOST

ARGUMENTS = [
    "--headless",
    "--no-sandbox",  # Chromium's own sandbox does not start for root.
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=900,900",
]


@contextmanager
def chromium():
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    # Given no paths, Selenium would download a browser of its own.
    assert None not in (browser, driver), "install Debian's chromium and chromium-driver"
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for argument in ARGUMENTS:
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        started.set_script_timeout(110)
        yield started


def visit_afresh(browser, port):
    """Open a server's first page, without the budget that an earlier user of the port stored."""
    origin = f"http://{HOST}:{port}"
    browser.execute_cdp_cmd("Storage.clearDataForOrigin", {"origin": origin, "storageTypes": "all"})
    browser.get(origin)


def run(browser, body, **arguments):
    """Run the body of an async function in the page, and return its result."""
    script = f"const {{{', '.join(arguments)}}} = arguments[0]; return (async () => {{{body}}})();"
    return browser.execute_script(script, arguments)
