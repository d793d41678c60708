"""Rows, conflicts, fits, tables and names on the page."""

import csv
import io
import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import sparse

from tests.page.actions import (
    BOUNDING_BOX,
    MARKUP,
    choose_file,
    expect_verified,
    press,
    save,
    solve_example,
    tab_to,
)


def table_from(page, button):
    return list(csv.reader(io.StringIO(save(page, button).removeprefix("\ufeff"))))


def open_solved(page, server, client, problem):
    job = client.submit("minimize", problem)
    client.result(job.id)
    page.goto(f"{server.url}/#{job.id}")


def test_rows_have_their_slack_multiplier_and_polygon_and_a_saved_maximum_stays_one(page, server):
    page.goto(server.url)
    solve_example(page, "Inside a polygon")

    expect(page.locator("#job-badge")).to_have_text("Optimal")
    expect(page.locator("#rows tr").first.locator("*")).to_have_text(["frame", "8", "≤ 8", "0", "2"])
    expect(page.locator("#rows tr").last.locator("*")).to_have_text(["shelf", "14", "≤ 18", "4", "0"])
    # The polygon spans 0 to 6 and 0 to 3.5, and the best point is (4, 2).
    shape, answer = (
        page.locator(f"#contours .{name}").evaluate(BOUNDING_BOX) for name in ("polygon", "answer")
    )
    assert answer["x"] + answer["width"] / 2 == pytest.approx(shape["x"] + shape["width"] * 4 / 6, abs=1)
    assert answer["y"] + answer["height"] / 2 == pytest.approx(
        shape["y"] + shape["height"] * 1.5 / 3.5, abs=1
    )

    saved = save(page, "Save problem")
    assert json.loads(saved)["sense"] == "maximize"
    choose_file(page, "saved.json", saved.encode())
    expect(page.get_by_label("Maximise")).to_be_checked()
    page.get_by_text("Minimise", exact=True).click()
    press(page, "Solve")
    expect(page.locator("#job-facts")).to_contain_text("Minimise · 2 variables · 3 rows")


def test_a_conflict_is_named_and_rows_are_saved_by_keyboard_on_a_phone(page, server):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(server.url)
    solve_example(page, "Asking too much")

    expect(page.locator("#job-badge")).to_have_text("Infeasible")
    expect(page.locator("#objective")).to_have_text("\N{EN DASH}")
    expect(page.locator("#conflict")).to_contain_text("return ≥ 8")
    expect(page.locator("#conflict")).to_contain_text("start-ups ≤ 0.1")
    expect(page.locator("#rows .violated").first).to_be_visible()
    tab_to(page, page.locator("#verify"))
    page.keyboard.press("Enter")
    expect(page.locator("#verdict")).to_contain_text("Verified. Status infeasible")
    tab_to(page, page.locator("#save-rows"))
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.path().read_text().startswith("name,value,lower,upper,slack,multiplier\nbudget,")
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_names_stay_text_on_the_page_and_in_a_spreadsheet(page, server, client):
    names = ["=1+1", "-a,b", '@"x"', MARKUP]
    problem = {
        "C": np.eye(4),
        "A": [[1, 1, 1, 1]],
        "row_upper": -4,
        "variables": names,
        "row_names": [MARKUP],
    }
    open_solved(page, server, client, problem)

    expect(page.locator("#rows th")).to_have_text(MARKUP)
    expect(page.locator("main img, main b")).to_have_count(0)
    header, *lines = table_from(page, "Save x as CSV")
    assert (header, [name for name, _ in lines]) == (["name", "x"], ["'=1+1", "'-a,b", '\'@"x"', MARKUP])
    assert [float(value) for _, value in lines] == pytest.approx([-1] * 4)


def test_a_table_is_fitted_by_the_chosen_column(page, server):
    page.goto(server.url)
    choose_file(
        page,
        "flats.csv",
        "price;town;size;age\n8,5;A;1;2\n11,5;B;2;1\n11,5;C;3;3\n15,5;D;4;1\n".encode("utf-16"),
    )
    page.get_by_label("Column to fit").select_option("price")
    expect(page.locator("#composer-error")).to_contain_text("town")
    page.get_by_role("checkbox", name="town").uncheck()
    page.get_by_label("With an intercept").check()
    press(page, "Solve")

    expect(page.locator("#residuals-note")).to_contain_text("4 observations")
    found = {name: float(value) for name, value in table_from(page, "Save x as CSV")[1:]}
    assert list(found.values()) == pytest.approx([2, -1, 8.5])
    assert list(found)[:2] == ["size", "age"]

    page.get_by_label("Least coefficient").fill("0")
    press(page, "Solve")
    expect(page.locator("#places")).to_contain_text("1 at lower")
    expect(page.locator("#residuals-note")).to_contain_text("the largest is 1.3, at index 2")
    expect_verified(page, 2.7)

    choose_file(page, "holes.csv", b"a,b\n1,2\n,3\n")
    expect(page.locator("#composer-error")).to_contain_text(re.compile("(row|line) 3"))


def test_a_large_matrix_is_loaded_only_when_asked_for(page, server, client):
    n = 1200
    pairs = sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)
    open_solved(page, server, client, {"C": sparse.eye_array(n), "A": pairs, "row_lower": 2})

    expect(page.locator("#rows-note")).to_contain_text("Of 1,199 rows")
    expect(page.locator("#rows td").first).to_have_text("\N{EN DASH}")
    press(page, "Load the large matrix for values")
    expect(page.locator("#rows td").first).to_have_text("2")


def test_odd_rows_and_fits_draw_without_a_broken_number(page, server, client):
    problems = [
        {
            "C": np.eye(2),
            "A": [[1, 3], [0, 0], [1, 1]],
            "row_lower": [1, None, None],
            "row_upper": [1, 0, None],
        },
        {"d": [1, 1], "A": [[1, -1]], "row_upper": 0},
        {"A": [[1, 1], [1, 1]], "row_lower": [2, None], "row_upper": [None, 1]},
        {"M": [[1, 2]], "y": 0},
    ]
    for problem in problems:
        page.goto("about:blank")
        open_solved(page, server, client, problem)
        expect(page.locator("#contours svg")).to_be_visible()
        drawn = re.sub('href="[^"]*"', "", page.locator("#job").inner_html())
        assert not re.search("NaN|Infinity|undefined|null", drawn)


def test_the_exact_checker_is_linked(page, server, client):
    open_solved(page, server, client, {"C": 1})
    with page.expect_download() as download:
        page.get_by_role("link", name="exact checker").click()
    assert "def check(" in download.value.path().read_text()
