"""Shapes from WKT and WKB, with curves as lines, since Shapely holds no arcs."""

import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sensorplace.arrays import FloatArray

_ARC_STEP_RADIANS = np.radians(4)  # as GDAL's
_BEZIER_STEPS = 16
_HEX_WKB = re.compile("0[01]([0-9A-Fa-f]{2}){20,}")
_CURVED = re.compile("CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE", re.IGNORECASE)


def shapes_of(cells: Sequence[object]) -> np.ndarray:
    """A shape for each cell of WKT or WKB, or that is one already. None for any other."""
    shapes, curved = np.full(len(cells), None, dtype=object), dict[int, object]()
    for at, cell in enumerate(cells):
        try:
            if isinstance(cell, str) and _HEX_WKB.fullmatch(cell):  # as PostGIS writes it
                cell = bytes.fromhex(cell)
            if isinstance(cell, str):
                cell = re.sub(r"^SRID=\d+;", "", cell)
                shapes[at] = shapely.from_wkt(cell, on_invalid="ignore")
                if shapes[at] is None and _CURVED.match(cell):  # an older GEOS does not know the words
                    curved[at] = cell
            elif isinstance(cell, bytes):
                shapes[at] = shapely.from_wkb(cell, on_invalid="ignore")
            elif isinstance(cell, shapely.Geometry):
                shapes[at] = cell
        except NotImplementedError:
            curved[at] = cell
    if curved:
        shapes[list(curved)] = _linearised(list(curved.values()))
    return shapes


def _linearised(cells: Sequence[Any]) -> np.ndarray:
    """A shape for each curve in WKT or WKB, drawn by GDAL. None where it is unreadable."""
    import pyogrio

    texts = (
        cell.hex() if isinstance(cell, bytes) else " ".join(cell.replace('"', "").split()) for cell in cells
    )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "curves.csv"
        path.write_text("row,shape\n" + "".join(f'0,"{text}"\n' for text in texts), "utf-8")
        layer = pyogrio.read_dataframe(path, on_invalid="ignore", GEOM_POSSIBLE_NAMES="shape")
    return np.asarray(layer.geometry)


def esri_path(steps: Sequence[Any]) -> list[list[float]]:
    """The vertices of one of Esri's `curvePaths`: points, arcs ("c", "a") and cubic Bézier curves ("b")."""
    points = [complex(*steps[0][:2])]
    for step in steps[1:]:
        if isinstance(step, dict):
            ((kind, (step, *rest)),) = step.items()
            points.extend(_CURVES[kind](points[-1], complex(*step[:2]), *rest)[1:-1])
        points.append(complex(*step[:2]))
    return [[point.real, point.imag] for point in points]


def _through(start: complex, end: complex, inner: Sequence[float]) -> FloatArray:
    """The circular arc through three points, about their circumcentre."""
    middle, chord = complex(*inner[:2]) - start, end - start
    turn = (middle.conjugate() * chord).imag
    if not chord:  # a whole circle, with the inner point opposite
        return _arc(start, end, start + middle / 2, False)
    if abs(turn) <= 1e-9 * abs(chord) ** 2:
        return np.array([start, end])
    centre = start + (abs(middle) ** 2 * chord - abs(chord) ** 2 * middle) / (2j * turn)
    return _arc(start, end, centre, turn < 0)


def _about(
    start: complex, end: complex, centre: Sequence[float], _minor: int, clockwise: int, *ellipse: float
) -> FloatArray:
    """An arc about a centre. An `ellipse` is its rotation, its major semi-axis and the ratio of its axes."""
    rotation, _, ratio = ellipse or (0, 0, 1)
    origin, axis = complex(*centre[:2]), np.exp(1j * rotation)
    first, last = (x.real + 1j * x.imag / ratio for x in ((start - origin) / axis, (end - origin) / axis))
    circle = _arc(first, last, 0, bool(clockwise))
    return np.asarray(origin + axis * (circle.real + 1j * ratio * circle.imag))


def _arc(start: complex, end: complex, centre: complex, clockwise: bool) -> FloatArray:
    sign = -1 if clockwise else 1
    sweep = (sign * np.angle((end - centre) / (start - centre))) % (2 * np.pi) or 2 * np.pi
    angles = sign * np.linspace(0, sweep, int(sweep / _ARC_STEP_RADIANS) + 2)
    return np.asarray(centre + (start - centre) * np.exp(1j * angles))


def _bezier(start: complex, end: complex, first: Sequence[float], second: Sequence[float]) -> FloatArray:
    t = np.linspace(0, 1, _BEZIER_STEPS + 1)
    inner = (1 - t) * complex(*first[:2]) + t * complex(*second[:2])
    return np.asarray((1 - t) ** 3 * start + 3 * t * (1 - t) * inner + t**3 * end)


_CURVES: dict[str, Any] = {"c": _through, "a": _about, "b": _bezier}
