"""Pages from templates, and figures and numbers as they stand in a page."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from sensorplace.storage import without_folders

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555e68"


def _shareable(value: object) -> object:
    """No page shows the user's folders. Markup and pictures are left alone."""
    is_text = isinstance(value, str) and not (hasattr(value, "__html__") or value.startswith("data:"))
    return without_folders(str(value)) if is_text else value


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sensorplace.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    finalize=_shareable,
)


_HOME: ContextVar[str] = ContextVar("home", default="")


@contextmanager
def linking_back(address: str) -> Iterator[None]:
    """The pages that are made meanwhile link to an overview at this relative address."""
    token = _HOME.set(address)
    try:
        yield
    finally:
        _HOME.reset(token)


def render(template: str, title: str, credits: Iterable[str] = (), **content: Any) -> str:
    """All text is escaped, so names from a user's file stay text."""
    distinct = [credit for credit in dict.fromkeys(credits) if credit]
    return _TEMPLATES.get_template(template).render(
        title=title, credits=distinct, home=_HOME.get(), **content
    )


def panels(
    count: int, width: float, height: float, most_columns: int = 1, **sharing: Any
) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` panels of the given size in inches, in even rows."""
    from matplotlib.figure import Figure

    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def image(figure: "Figure", kind: str = "svg") -> str:
    """A data address for an <img>. Maps go as PNG, since thousands of lines make a large SVG."""
    import matplotlib

    stored = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.hashsalt": "sensorplace", "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in an SVG, the browser's fonts draw it
        figure.savefig(stored, format=kind, dpi=100, metadata={"Date": None} if kind == "svg" else {})
    media = "svg+xml" if kind == "svg" else kind
    return f"data:image/{media};base64,{base64.b64encode(stored.getvalue()).decode()}"


def label(text: str, longest: int = 28) -> str:
    """A user's text for a chart: short, and not read as a formula."""
    return (text if len(text) <= longest else "…" + text[1 - longest :]).replace("$", r"\$")


def number(value: float, like: float | None = None, sign: str = "") -> str:
    """With the decimals that give `like` three significant digits. Nothing for NaN."""
    size = abs(value if like is None else like)
    decimals = max(0, 2 - int(np.floor(np.log10(size)))) if size > 0 else 0
    return "" if np.isnan(value) else f"{value:{sign},.{decimals}f}"
