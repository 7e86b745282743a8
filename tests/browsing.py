"""A real browser, for the tests of pages."""

import os
import shutil
from contextlib import contextmanager

import pytest

BROWSER = os.environ.get("SENSORPLACE_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
PATIENCE = int(os.environ.get("SENSORPLACE_PATIENCE_MS", 120_000))  # milliseconds
MARKUP = "</script><img src=x onerror=alert(1)>"  # a name that must stay text


SCREENS = {
    "desktop": {"viewport": {"width": 1100, "height": 800}},
    "phone": {"viewport": {"width": 390, "height": 720}, "is_mobile": True, "has_touch": True},
}


@contextmanager
def launched(maps=True):
    """A browser. Without `maps` it has no WebGL, which saves much time."""
    api = pytest.importorskip("playwright.sync_api")
    if not BROWSER:
        pytest.skip("no browser: install Chromium, or name one in SENSORPLACE_BROWSER")
    api.expect.set_options(timeout=PATIENCE)
    # No name resolves, so nothing can leave this machine even if the page tried. WebGL runs without a GPU.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-gpu-compositing"]
    flags.append("--enable-unsafe-swiftshader" if maps else "--disable-3d-apis")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=flags)
        yield browser
        browser.close()


@contextmanager
def new_page(browser, **screen):
    """A page, with the addresses that it asked for in `asked`. It may raise no error and open no dialog."""
    page, faults = browser.new_page(reduced_motion="reduce", **screen), []
    page.set_default_timeout(PATIENCE)
    page.asked, page.touch = [], screen.get("has_touch", False)
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append(dialog.dismiss() or "a dialog"))
    yield page
    page.close()
    assert faults == []


class Reader:
    """A person at a report, with a mouse or a finger, and keys."""

    def __init__(self, page):
        self.page = page

    def open(self, file):
        self.page.asked.clear()
        self.page.goto(file.as_uri())
        self.page.wait_for_selector("#map[data-state=ready]")

    def press(self, selector):
        element = self.page.locator(selector).first
        element.tap() if self.page.touch else element.click()

    def search(self, text):
        """The offers for what was typed, key by key."""
        self.press("#search")
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.type(text)
        assert self.page.input_value("#search") == text
        return self.page.locator("#found button").all_inner_texts()

    def find(self, text):
        self.search(text)
        self.page.keyboard.press("Enter")
        return self.details()

    def details(self):
        return self.page.inner_text("#details") if self.page.is_visible("#details") else ""

    def spot(self, lon, lat):
        """Where that place is on the screen."""
        at, box = self.page.evaluate(f"streetMap.project([{lon}, {lat}])"), self.box("#map")
        return box["x"] + at["x"], box["y"] + at["y"]

    def press_on_map(self, lon, lat):
        self.page.locator("#map").scroll_into_view_if_needed()
        settled(self.page)
        (self.page.touchscreen.tap if self.page.touch else self.page.mouse.click)(*self.spot(lon, lat))
        self.page.wait_for_selector("#details")

    def sees(self, lon, lat):
        """Whether that place is on the screen, with nothing over the map there."""
        return (
            self.page.evaluate("at => document.elementFromPoint(...at)?.tagName", self.spot(lon, lat))
            == "CANVAS"
        )

    def box(self, selector):
        return self.page.locator(selector).first.bounding_box()

    def fits(self, selector):
        """Whether all such elements lie within the screen's width."""
        script = "all => Math.max(...all.map(each => each.getBoundingClientRect().right))"
        return self.page.locator(selector).evaluate_all(script) <= self.page.viewport_size["width"]

    def table(self, selector):
        """The cells' texts, by row."""
        script = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
        return self.page.locator(f"{selector} tbody tr").evaluate_all(script)


def settled(page):
    page.evaluate(
        "new Promise(done => { streetMap.once('idle', () => done()); streetMap.triggerRepaint(); })"
    )


def drawn(page, layer, what):
    settled(page)
    return page.evaluate(f"streetMap.queryRenderedFeatures({{layers: ['{layer}']}}).map(each => {what})")
