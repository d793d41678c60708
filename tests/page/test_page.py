"""The page at /, in Chromium, against a real server."""

import gzip
import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import sparse

import quadbox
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
from tests.support.server import Server

# max x1 + x2 - (2 x1^2 + 4 x1 x2) / 2 on the unit box, which is 1 at (0, 1)
BOXQP_FILE = b"2\n1 1\n-2 -2\n-2 0\n"


def heights(line):
    """Of a line's points, in pixels from the top."""
    return [float(point.split()[1]) for point in line.get_attribute("d").split("L")]


def test_an_example_is_solved_explained_verified_and_saved(page, server):
    page.goto(server.url)
    page.get_by_role("button", name="A misleading vertex").click()

    expect(page.locator("#job-badge")).to_have_text("Optimal")
    expect(page.locator("#objective")).to_have_text("67")
    expect(page.locator("#claim")).to_contain_text("global maximum")
    expect(page.locator("#places span")).to_have_text(["2 at lower", "1 at upper"])
    expect(page.locator("#jobs [aria-current=true]")).to_contain_text("A misleading vertex")
    expect(page.locator("#contours")).to_be_hidden()
    expect_verified(page, 67)

    saved = {part: json.loads(save(page, f"Save {part}")) for part in ("problem", "certificate")}
    assert quadbox.verify("maximize", **saved).objective == 67
    assert save(page, "Save x as CSV") == "index,x\n0,1\n1,-1\n2,-1\n"


def test_a_forged_certificate_is_refused(page, server, client):
    job = client.submit("maximize", {"C": 1, "lower": -1, "upper": 2})
    forged = client.result(job.id).certificate.to_dict() | {"x": [-1], "objective": 1, "bound": 1}
    page.route("**/certificate?*", lambda route: route.fulfill(json=forged))
    page.goto(f"{server.url}/#{job.id}")

    press(page, "Verify")

    expect(page.locator("#verdict")).to_contain_text("Refused.")


def test_two_variables_show_contours_the_box_and_the_iterates(page, server):
    page.goto(server.url)
    solve_example(page, "Down a valley")
    expect(page.locator("#job-badge")).to_have_text("Optimal")

    assert page.locator("#contours .iterates").get_attribute("d").count("L") > 10
    assert page.locator("#contours image").get_attribute("href").startswith("data:image/png")
    # The minimum is at (1.5, 1.5): on the top wall, 7/8 of the way along it.
    box, answer = (page.locator(f"#contours .{name}").evaluate(BOUNDING_BOX) for name in ("box", "answer"))
    assert answer["x"] + answer["width"] / 2 == pytest.approx(box["x"] + box["width"] * 7 / 8, abs=1)
    assert answer["y"] + answer["height"] / 2 == pytest.approx(box["y"], abs=1)


def test_a_long_job_is_plotted_live_and_cancelled(page, server):
    page.goto(server.url)
    solve_example(page, "Maximum cut", seconds=120)
    expect(page.locator("#job-badge")).to_have_text("Running")
    line = page.locator("#progress .line.objective")
    expect(line).not_to_have_attribute("d", line.get_attribute("d"))
    expect(page.get_by_role("button", name="Verify")).to_be_hidden()

    press(page, "Cancel")

    expect(page.locator("#job-badge")).to_have_text("Cancelled")
    assert int(page.locator("#objective").inner_text()) > 3000  # half the edges
    press(page, "Verify")
    expect(page.locator("#verdict")).to_contain_text("Verified.")


def test_the_bound_is_seen_to_come_down_to_the_objective(page, server):
    page.goto(server.url)
    solve_example(page, "Closing the gap", seconds=300)
    expect(page.locator("#job-badge")).to_have_text("Optimal", timeout=300_000)

    bound, objective = (heights(page.locator(f"#progress .line.{name}")) for name in ("bound", "objective"))
    assert bound[-1] == pytest.approx(objective[-1], abs=2)
    assert any(20 < height < objective[-1] - 20 for height in bound)  # not flattened by the first bound


def test_the_other_examples_are_proved_and_a_variable_is_pointed_at(page, server):
    page.goto(server.url)
    for name in ("A saddle", "Deblurring a signal"):
        solve_example(page, name)
        expect(page.locator("#job-badge")).to_have_text("Optimal")

    page.locator("#variables .surface").hover(position={"x": 0.6, "y": 20})

    expect(page.locator("#pointed")).to_have_text(re.compile(r"x\[0\] = 0\.\d+, from 0 to 1"))


def test_the_room_left_for_a_better_point_is_never_understated(page, server, client):
    job = client.submit("maximize", {"C": 1, "lower": 0, "upper": 1})
    client.result(job.id)
    document = server.http.get(f"/jobs/{job.id}").json()
    document["result"] |= {"status": "local", "gap": 0.7841}
    page.route(f"**/jobs/{job.id}?*", lambda route: route.fulfill(json=document))

    page.goto(f"{server.url}/#{job.id}")

    expect(page.locator("#meaning")).to_contain_text("better by more than 0.785.")


def test_a_dropped_file_brings_its_own_sense(page, server):
    page.goto(server.url)
    files = page.evaluate_handle(
        "text => { const t = new DataTransfer(); t.items.add(new File([text], 'Tiny.IN')); return t; }",
        BOXQP_FILE.decode(),
    )
    page.dispatch_event("body", "drop", {"dataTransfer": files})
    press(page, "Solve")

    expect(page.locator("#job-facts")).to_contain_text("Maximise · 2 variables")
    expect_verified(page, 1)


def test_a_file_without_a_sense_is_minimised_whatever_came_before(page, server):
    page.goto(server.url)
    page.get_by_text("Maximise", exact=True).click()
    choose_file(page, "plain.json.gz", gzip.compress(b'{"C": 1, "lower": 2, "upper": 3}'))
    press(page, "Solve")

    expect(page.locator("#objective")).to_have_text("4")


def test_a_bad_file_is_refused_with_its_line_and_nothing_is_solved(page, server):
    page.goto(server.url)
    choose_file(page, "notes.txt", BOXQP_FILE)
    expect(page.locator("#composer-error")).to_contain_text("notes.txt: its extension must be one of")
    choose_file(page, "broken.in", BOXQP_FILE.replace(b"-2 0", b"-2 oops"))
    expect(page.locator("#composer-error")).to_contain_text("line 4")

    press(page, "Solve")

    expect(page.locator("#solve")).to_have_attribute("aria-busy", "false")
    assert "#" not in page.url


def test_edited_json_is_solved_and_its_errors_name_the_field(page, server):
    page.goto(server.url)
    page.get_by_text("Edit as JSON").click()
    page.locator("#editor").fill('{"C": [[1]], "uper": 3}')
    press(page, "Solve")
    expect(page.locator("#composer-error")).to_contain_text("did you mean upper")

    options = '"options": {"method": "projected_gradient"}'
    page.locator("#editor").fill(f'{{"C": [[1]], "d": -10, "lower": -Infinity, "upper": 3, {options}}}')
    press(page, "Solve")
    expect(page.locator("#objective")).to_have_text("\N{MINUS SIGN}21")
    expect(page.locator("#job-facts")).to_contain_text("projected gradient")
    expect(page.locator("#composer-error")).to_be_hidden()


def test_odd_problems_draw_without_a_broken_number(page, server, client):
    problems = [
        {"C": [[1, 0], [0, -1]]},
        {"C": [[0, 0], [0, 0]], "lower": 1, "upper": 1},
        {"C": sparse.eye_array(2), "d": [1, -1], "lower": [0, -1e308], "upper": [None, 1e308]},
        {"C": 1e-12 * np.eye(2), "q": 1e15, "lower": 1e9, "upper": 1e9 + 1e-3},
        {"C": sparse.eye_array(5000), "d": np.sin(np.arange(5000)), "lower": 0},
    ]
    for k, problem in enumerate(problems):
        job = client.submit("minimize", problem, name=f"odd {k}")
        client.result(job.id)
        page.goto(f"{server.url}/#{job.id}")
        expect(page.locator("#job-name")).to_have_text(f"odd {k}")
        expect(page.locator("#variables svg")).to_be_visible()
        drawn = re.sub('href="[^"]*"', "", page.locator("#job").inner_html())
        assert not re.search("NaN|Infinity|undefined|null", drawn)


def test_each_problem_of_a_batch_is_shown_and_verified(page, server, client):
    client.maximize_batch([[1]], [{"lower": 0, "upper": k} for k in (1, 2, 3)], name="three boxes")
    page.goto(server.url)
    page.get_by_role("link", name="three boxes").click()

    page.get_by_label("Show problem").fill("2")

    expect(page.locator("#objective")).to_have_text("9")
    expect_verified(page, 9)


def test_a_name_stays_text_and_a_job_is_deleted(page, server, client):
    job = client.submit("minimize", {"C": 1}, name=MARKUP)
    page.goto(f"{server.url}/#{job.id}")
    expect(page.locator("#job-name")).to_have_text(MARKUP)
    expect(page.locator("#jobs [aria-current=true] .name")).to_have_text(MARKUP)
    expect(page.locator("main img, main b")).to_have_count(0)

    press(page, "Delete")
    press(page, "Delete it")

    expect(page.locator("#welcome")).to_be_visible()
    expect(page.locator("#jobs")).not_to_contain_text(MARKUP)
    page.go_back()
    expect(page.locator("#job-error")).to_be_visible()


def test_it_works_by_keyboard_on_a_narrow_screen(page, server, client):
    client.submit("minimize", {"C": 1}, name="long" * 40)
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(server.url)

    tab_to(page, page.get_by_role("combobox", name="Problem"))
    page.keyboard.type("A mis")
    tab_to(page, page.locator("#solve"))
    page.keyboard.press("Enter")
    expect(page.locator("#job-name")).to_be_focused()
    expect(page.locator("#job-badge")).to_have_text("Optimal")
    tab_to(page, page.locator("#verify"))
    page.keyboard.press("Space")
    expect(page.locator("#verdict")).to_contain_text("objective 67")
    tab_to(page, page.get_by_role("link", name="longlong"))
    page.keyboard.press("Enter")

    expect(page.locator("#job-name")).to_contain_text("longlong")
    expect(page.locator("#job-name")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_it_sits_out_an_outage(page, server, client):
    job = client.submit("minimize", {"C": 1, "q": 5})
    page.route("**/jobs**", lambda route: route.abort())
    page.goto(f"{server.url}/#{job.id}")
    expect(page.locator("#offline")).to_be_visible()

    page.unroute("**/jobs**")

    expect(page.locator("#objective")).to_have_text("5")
    expect(page.locator("#offline")).to_be_hidden()


def test_a_key_is_asked_for_and_shows_only_its_own_jobs(page, tmp_path):
    def enter(key):
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")

    with Server(tmp_path, api_keys="first,second") as server:
        page.goto(server.url)
        expect(page.locator("#key-reason")).to_contain_text("needs a key")
        press(page, "Close")
        press(page, "Solve")
        enter("wrong")
        expect(page.locator("#key-reason")).to_contain_text("refused")
        enter("first")
        choose_file(page, "tiny.in", BOXQP_FILE)
        press(page, "Solve")
        expect_verified(page, 1)
        page.reload()
        expect(page.locator("#jobs a")).to_have_count(1)

        press(page, "API key")
        enter("second")

        expect(page.locator("#no-jobs")).to_have_text("No jobs yet.")
        expect(page.locator("#job")).to_be_hidden()
