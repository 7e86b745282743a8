"""Streets and sensors as a map."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sensorplace.arrays import IntArray
from sensorplace.cities import Streets

STREET_COLOUR = "#b4b9c0"
SENSOR_COLOUR = "#d55e00"


def draw_streets(axes: Axes, streets: Streets) -> None:
    """Segments that form no network are often too short to see, so they get a dot as well."""
    points, part = shapely.get_coordinates(shapely.get_parts(np.asarray(streets.geometry)), return_index=True)
    path = np.insert(points, np.flatnonzero(np.diff(part)) + 1, np.nan, axis=0)
    axes.plot(*path.T, color=STREET_COLOUR, linewidth=0.4, zorder=1)
    if streets.adjacency is None:
        axes.plot(*streets.positions.T, ".", color=STREET_COLOUR, markersize=2, zorder=1)
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_sensors(axes: Axes, streets: Streets, sensors: IntArray) -> None:
    x, y = streets.positions[sensors].T
    axes.scatter(x, y, s=26, color=SENSOR_COLOUR, edgecolors="white", linewidths=0.6, zorder=3, clip_on=False)


def render_rgb(streets: Streets, sensors: IntArray, title: str) -> np.ndarray:
    figure = Figure(figsize=(6.4, 6.4), dpi=100)
    axes = figure.add_axes((0.02, 0.02, 0.96, 0.92))
    draw_streets(axes, streets)
    draw_sensors(axes, streets, sensors)
    axes.set_title(title, parse_math=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
