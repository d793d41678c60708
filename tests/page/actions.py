"""What a visitor does on the page."""

import pytest
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=\"throw 'ran'\"><b>bold</b> & 'ü'"
BOUNDING_BOX = "shape => { const {x, y, width, height} = shape.getBBox(); return {x, y, width, height}; }"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def solve_example(page, name, seconds=30):
    page.get_by_role("combobox", name="Problem").select_option(label=name)
    page.get_by_label("Seconds").fill(str(seconds))
    press(page, "Solve")
    expect(page.locator("#job-name")).to_have_text(name)


def choose_file(page, name, content):
    page.locator("#file").set_input_files({"name": name, "mimeType": "", "buffer": content})


def save(page, button):
    with page.expect_download() as download:
        press(page, button)
    return download.value.path().read_text()


def expect_verified(page, objective):
    press(page, "Verify")
    expect(page.locator("#verdict")).to_contain_text(f"Verified. Status optimal, objective {objective}")


def tab_to(page, target):
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"Tab never reaches {target}")
