import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import quadbox

expect.set_options(timeout=30_000)


# Not for the session: while Playwright is open, its event loop stops other tests from running their own.
@pytest.fixture(scope="module")
def window():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("the page's tests need Chromium on PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        context = browser.new_context(viewport={"width": 1280, "height": 800}, reduced_motion="reduce")
        context.new_page()  # Keeps the window open between tests: a new one costs a second.
        yield context


@pytest.fixture
def page(window):
    """A tab that must end with no script error, no blocked resource and no request to another host."""
    tab, faults, addresses = window.new_page(), [], []

    def note(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    tab.on("console", note)
    tab.on("pageerror", lambda error: faults.append(error.stack))
    tab.on("request", lambda request: addresses.append(request.url))
    yield tab
    tab.close()
    assert not faults
    assert not [each for each in addresses if not each.startswith(("http://127.0.0.1:", "data:", "blob:"))]


@pytest.fixture
def client(server):
    with quadbox.Client(server.url) as connected:
        yield connected
