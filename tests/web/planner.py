"""A person at the planners' page. Each action waits for the run that it starts, so none races with one."""

import os
import re
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from tests.browsing import PATIENCE


class Planner:
    """Works the page as a person does, and asks the commands what it should give."""

    def __init__(self, page, address, run):
        from playwright.sync_api import expect

        self.page, self.run, self.expect, self._events = page, run, expect, []
        self._held = None
        page.route_web_socket("**/_stcore/stream", self._relay)
        with self._running():
            page.goto(address)

    def _relay(self, socket):
        """The page itself shows no difference between a run that is over and one that has not begun."""
        from streamlit.proto.BackMsg_pb2 import BackMsg
        from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

        server = socket.connect_to_server()

        def sent(frame):
            if BackMsg.FromString(frame).HasField("rerun_script"):
                self._events.append("asked")
            server.send(frame)

        def received(frame):
            message = ForwardMsg.FromString(frame)
            if self._held is not None and (
                self._held or message.delta.new_element.HasField("download_button")
            ):
                self._held.append(lambda: received(frame))
                return
            socket.send(frame)
            if message.HasField("script_finished"):
                whole = message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY
                self._events.append("finished" if whole else "cut short")

        socket.on_message(sent)
        server.on_message(received)

    @contextmanager
    def server_held_up(self):
        """As if the next run's work took long: its downloads, and all after them, arrive only at the end."""
        with self._running():
            self._held = held = []
            yield
            self._held = None
            for deliver in held:
                deliver()

    @contextmanager
    def _running(self):
        self._events.clear()
        yield
        deadline = time.monotonic() + PATIENCE / 1000
        while "asked" not in self._events or self._events[-1] != "finished":
            assert time.monotonic() < deadline, f"The runs: {self._events}. {self.page.inner_text('body')}"
            self.page.wait_for_timeout(50)
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        app = self.page.get_by_test_id("stApp")
        self.expect(app).to_have_attribute("data-test-script-state", "notRunning")
        self.expect(self.page.get_by_test_id("stException")).to_have_count(0)

    def _click(self, element):
        element.tap() if self.page.touch else element.click()

    def step(self, name):
        with self._running():
            self._click(self.page.get_by_role("tab", name=name))

    def upload(self, label, *files):
        field = self.page.get_by_test_id("stFileUploader").filter(
            has=self.page.get_by_text(re.compile(f"^{label}"))
        )
        with self._running():
            field.locator("input").set_input_files(files)

    def type(self, label, value):
        self._click(self.page.get_by_label(label, exact=True))
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.type(str(value))

    def enter(self, label, value, key="Enter"):
        with self._running():
            self.type(label, value)
            self.page.keyboard.press(key)

    def pick(self, label, option):
        with self._running():
            self._click(self.page.get_by_role("combobox", name=label))
            self.page.keyboard.press("ControlOrMeta+a")
            self.page.keyboard.type(option)
            self._click(self.page.get_by_role("option").filter(has_text=option).first)
            # A click in the margin closes a list of several choices.
            self.page.mouse.click(self.page.viewport_size["width"] - 14, 100)

    def unfold(self, label):
        """A list that opens while its section still moves closes again."""
        self._click(self.page.get_by_text(label))
        self.page.wait_for_timeout(200)
        self.page.wait_for_function("document.getAnimations().every(each => each.playState !== 'running')")

    def tick(self, label):
        with self._running():
            self._click(self.page.get_by_text(label))

    def press(self, name):
        with self._running():
            self._click(self.page.get_by_role("button", name=name))

    def reads(self, text):
        self.expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def report_says(self, text):
        self.expect(self._report()).to_contain_text(text, use_inner_text=True)

    def finds_on_the_map(self, text):
        self.expect(self._report().locator("#map")).to_have_attribute("data-state", "ready")
        self._click(self._report().locator("#search"))
        self.page.keyboard.type(f"{text}\n")
        return self._report().locator("#details").inner_text()

    def times_said(self, note):
        """In all steps, and in the report of the open one."""
        return (self.page.get_by_test_id("stApp").text_content() + self._report().inner_text()).count(note)

    def _report(self):
        return self.page.locator("iframe:visible").first.content_frame.locator("body")

    def download(self, name):
        with self.page.expect_download() as download:
            self._click(self.page.get_by_role("button", name=name))
        download.value.save_as(name)
        return Path(name).read_text()

    def gets(self, name, *command):
        """The file `name`, which must be the one that the command writes."""
        assert self.run(*command, "--out", f"expected-{name}").status == 0
        assert self.download(name) == Path(f"expected-{name}").read_text()
        return pd.read_csv(name)

    def looks(self, name):
        """Screenshots stay in pytest's temporary folder. A pause lets the maps finish drawing."""
        self.page.wait_for_timeout(float(os.environ.get("SENSORPLACE_PAUSE_MS", 0)))
        self.page.screenshot(path=f"{name}.png")
