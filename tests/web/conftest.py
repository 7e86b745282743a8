import pytest

from tests.browsing import SCREENS, launched, new_page
from tests.web.planner import Planner
from tests.web.serving import served


@pytest.fixture(scope="module")
def browser(request):
    with launched(maps=getattr(request, "param", False)) as browser:
        yield browser


@pytest.fixture(scope="session")
def address(tmp_path_factory):
    with served(tmp_path_factory.mktemp("server")) as address:
        yield address


@pytest.fixture
def planner(request, browser, address, run, tmp_path, monkeypatch):
    """At a desktop, unless the test's parameter names another screen."""
    monkeypatch.chdir(tmp_path)
    with new_page(browser, **SCREENS[getattr(request, "param", "desktop")]) as page:
        yield Planner(page, address, run)
        page.screenshot(path="last.png")
    foreign = [url for url in page.asked if not url.startswith((address, "data:", "blob:"))]
    assert foreign + [url for url in page.asked if url.endswith(("/x", "x.png"))] == []
