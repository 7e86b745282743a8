"""Follow the tutorials on the real cities, and redraw docs/pictures from what they write.

It needs Chromium, on the PATH or in SENSORPLACE_BROWSER. SENSORPLACE_DATA_URL names a copy of the cities.
"""

import argparse
import contextlib
import io
import os
import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont, ImageOps

from experiments.steps.examples import follow
from experiments.steps.pages import ROOT
from sensorplace import SUITE_V1, load_city
from sensorplace.cities.catalogue import CATALOGUE
from sensorplace.cities.published import NO_LICENCE
from sensorplace.cli import app
from sensorplace.envs.rendering import draw_streets
from sensorplace.reports.page import GREY, panels
from sensorplace.storage import write_files

WINDOW = {"width": 860, "height": 700}  # pixels
MARGIN = 8  # pixels inside a picture's frame
COLOURS = 96  # a palette keeps the files small
CREDIT_PIXELS = 11  # the height of a credit's letters
PATIENCE_MS = 180_000


class Picture(NamedTuple):
    source: str  # an image or a report, in the tutorial's folder
    cities: tuple[str, ...]
    parts: tuple[str, ...] = ("figure img",)  # of a report: selectors, whose first matches are framed
    counts: bool = True  # whether it shows any


_MAP = ("#legend", "#map")
_CHART = (".answer", "figure img")
TUTORIALS = {
    "with-a-model": {
        "model-plan": Picture("plan.html", ("roanoke",), _MAP),
        "model-estimates": Picture("volumes.html", ("roanoke",), _MAP),
        "calibration": Picture("volumes.html", ("roanoke",), ("#proxy", "#proxy ~ figure img")),
    },
    "first-plan": {
        "streets": Picture("streets.png", ("paris",)),
        "size": Picture("curve.html", ("paris",), _CHART),
        "plan": Picture("plan.html", ("paris",), _MAP),
        "audit": Picture("audit.html", ("paris",), _CHART),
        "estimates": Picture("volumes.html", ("paris",), _MAP),
    },
    "next-year": {
        "years-size": Picture("curve.html", ("toronto-years",), _CHART, counts=False),
        "years-plan": Picture("programme.html", ("toronto-years",), _MAP, counts=False),
    },
    "researchers": {
        "episode": Picture("episode.png", ("london",)),
        "training": Picture("runs/agent/report.html", ("lyon", "lille", "brno")),
        "benchmark": Picture("runs/scores/report.html", SUITE_V1.test_cities),
        "explanation": Picture("runs/why/report.html", ("london",)),
    },
}


def credit_of(picture: Picture) -> str:
    entries = [CATALOGUE[name] for name in picture.cities]
    if barred := [entry.name for entry in entries if picture.counts and entry.licence == NO_LICENCE]:
        raise SystemExit(
            f"{barred[0]} states no licence, so its counts may not be pictured. Take another city."
        )
    terms = "; ".join(f"{entry.name}: {entry.licence}" for entry in entries)
    sources = "; ".join(dict.fromkeys(entry.source for entry in entries))
    return f"Data: {sources} ({terms}). © OpenStreetMap contributors, ODbL."


def with_credit(picture: Image.Image, credit: str) -> bytes:
    """A PNG with the credit below the picture, so that no copy loses it."""
    picture = ImageOps.expand(ImageOps.expand(picture.convert("RGB"), MARGIN, "white"), 1, "lightgrey")
    font = ImageFont.truetype(findfont("DejaVu Sans"), CREDIT_PIXELS)
    lines = textwrap.wrap(credit, int(0.92 * len(credit) * picture.width / font.getlength(credit)))
    whole = Image.new("RGB", (picture.width, picture.height + 8 + len(lines) * (CREDIT_PIXELS + 4)), "white")
    whole.paste(picture)
    ImageDraw.Draw(whole).multiline_text((4, picture.height + 4), "\n".join(lines), GREY, font)
    stored = io.BytesIO()
    whole.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        stored, "png", optimize=True
    )
    return stored.getvalue()


@contextlib.contextmanager
def browser_page() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    program = os.environ.get("SENSORPLACE_BROWSER") or shutil.which("chromium")
    if not program:
        raise SystemExit("There is no browser. Install Chromium, or name one in SENSORPLACE_BROWSER.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--enable-unsafe-swiftshader"])
        page = browser.new_context(offline=True).new_page()
        page.set_default_timeout(PATIENCE_MS)
        yield page


def photograph(page: Any, picture: Picture) -> Image.Image:
    if not picture.source.endswith(".html"):
        return Image.open(picture.source)
    page.set_viewport_size(WINDOW)
    page.goto(Path(picture.source).resolve().as_uri())
    if picture.parts == _MAP:
        page.wait_for_selector("#map[data-state=ready]")
    boxes = [page.locator(part).first.bounding_box() for part in picture.parts]
    left, top = (min(box[side] for box in boxes) for side in "xy")
    right = max(box["x"] + box["width"] for box in boxes)
    bottom = max(box["y"] + box["height"] for box in boxes)
    frame = {"x": left, "y": top, "width": right - left, "height": bottom - top}
    return Image.open(io.BytesIO(page.screenshot(clip=frame, full_page=True)))


def draw_bare_streets(picture: Picture) -> None:
    """`check` draws no map of its own."""
    figure, (axes,) = panels(1, 6.4, 4)
    draw_streets(axes, load_city(picture.cities[0]).streets)
    for line in axes.lines:
        line.set(color=GREY, linewidth=1, markersize=0)
    figure.savefig(picture.source, dpi=100)


def side_by_side(pictures: list[Image.Image]) -> Image.Image:
    both = Image.new("RGB", (sum(x.width for x in pictures), max(x.height for x in pictures)), "white")
    for place, picture in enumerate(pictures):
        both.paste(picture, (place * pictures[0].width, both.height - picture.height))
    return both


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TUTORIALS, help="one tutorial")
    parser.add_argument("--work", type=Path, default=ROOT / "runs/pictures", help="where the tutorials run")
    parser.add_argument("--reuse", action="store_true", help="photograph what an earlier run left in --work")
    given = parser.parse_args()
    for tutorial in [given.only] if given.only else TUTORIALS:
        wanted, folder = dict(TUTORIALS[tutorial]), given.work / tutorial
        folder.mkdir(parents=True, exist_ok=True)
        with contextlib.chdir(folder):
            if not given.reuse:
                text = (ROOT / f"docs/{tutorial}.md").read_text()
                follow(text, lambda arguments: app(arguments, standalone_mode=False), {})
            if "streets" in wanted:
                draw_bare_streets(wanted["streets"])
            with browser_page() as page:
                taken = {name: photograph(page, picture) for name, picture in wanted.items()}
        if "model-plan" in taken:  # the README's
            taken["overview"] = side_by_side([taken["model-plan"], taken["model-estimates"]])
            wanted["overview"] = wanted["model-plan"]
        files = {f"{name}.png": with_credit(taken[name], credit_of(wanted[name])) for name in taken}
        write_files(ROOT / "docs/pictures", files)
        print(f"Wrote {', '.join(files)} in docs/pictures")
