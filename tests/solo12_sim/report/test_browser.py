"""The report in a real browser, with no network."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import centroidal
import solo12_sim

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
NAME = "</script><script>alert(1)</script>"


def blue_body(page):
    """The rows and columns of the robot's body in the 3-D view."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    red, _, blue = np.asarray(
        Image.open(io.BytesIO(page.locator("#view").screenshot())).convert("RGB"), int
    ).T
    return np.nonzero((blue > red + 60).T)


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on PATH")
def test_the_view_can_be_scrubbed_turned_and_played(tmp_path):
    plan = centroidal.Planner(solo12_sim.scenario("jump").replace(name=NAME)).solve()
    report, problems, requests = solo12_sim.track(plan).save(tmp_path, animation=False), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER).new_context(offline=True).new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: (problems.append(dialog), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert NAME in page.inner_text("h1")
        assert {"Gait", "Foot forces", "Joints and their limits"} <= set(page.locator("h2").all_inner_texts())
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")

        rows, columns = blue_body(page)
        page.locator("#scrub").fill(str(round(plan.time[plan.com[:, 2].argmax()] / 0.02)))
        assert blue_body(page)[0].mean() < rows.mean() - 30, "at the top of the jump the body is higher"

        box = page.locator("#view").bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 200)
        page.mouse.down()
        page.mouse.move(box["x"] + 128, box["y"] + 200)
        page.mouse.up()
        assert np.ptp(blue_body(page)[1]) < 0.7 * np.ptp(columns), "from the front the body is narrower"

        before = page.inner_text("#clock")
        page.click("#play")
        expect(page.locator("#clock")).not_to_have_text(before)
    assert not problems
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
