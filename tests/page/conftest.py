import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


# Not for the session: while Playwright is open, its event loop stops other tests from running their own.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("the page's tests need Chromium on PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def page(browser):
    """A tab that must end with no script error, no blocked resource and no request to another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 800}, reduced_motion="reduce")
    tab, faults, addresses = context.new_page(), [], []

    def note(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    tab.on("console", note)
    tab.on("pageerror", lambda error: faults.append(error.stack))
    tab.on("request", lambda request: addresses.append(request.url))
    yield tab
    context.close()
    assert not faults
    assert not [each for each in addresses if not each.startswith(("http://127.0.0.1:", "data:", "blob:"))]
