"""Write the steps of `by-hand`, its worked example and its picture into docs/by-hand.md."""

import numpy as np
import pandas as pd
from matplotlib.patches import Circle

from experiments.steps.pages import ROOT, markdown, publish
from experiments.steps.running import arguments
from sensorplace import load_city
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.envs import Placement, play
from sensorplace.envs.rendering import SENSOR_COLOUR, draw_sensors, draw_streets
from sensorplace.explain.by_hand import ByHand, load_by_hand, radius_of
from sensorplace.explain.visible import visible_features
from sensorplace.reports.page import BLUE, GREY, panels

CITY, BUDGET = "demo:400", 5


def draw(rule: ByHand, streets: Streets, visible: pd.DataFrame, sensors: IntArray, gaps: FloatArray) -> None:
    figure, (curve, plan) = panels(2, 4.2, 3.8, 2)
    listed, points = rule.listed(visible), rule.total(visible)
    down = 100 * np.argsort(listed) / len(listed)
    curve.plot(points[listed], down[listed], color=BLUE)
    curve.scatter(points[sensors], down[sensors], color=SENSOR_COLOUR, zorder=3)
    curve.set(title="The list", xlabel="points", ylabel="% of the way down", ylim=(100, 0))
    draw_streets(plan, streets)
    draw_sensors(plan, streets, sensors)
    plan.set(
        title=f"The sites, and the room that sensor {BUDGET} keeps",
        xlim=plan.get_xlim(),
        ylim=plan.get_ylim(),
    )
    for number, sensor in enumerate(sensors, 1):
        for axes, at in ((curve, (points[sensor], down[sensor])), (plan, streets.positions[sensor])):
            axes.annotate(str(number), at, (6, -8), textcoords="offset points")
        if number < BUDGET:
            plan.add_patch(Circle(streets.positions[sensor], gaps[-1], color=GREY, alpha=0.15, linewidth=0))
    figure.savefig(ROOT / "docs/pictures/by-hand.png", dpi=90)


def main() -> None:
    arguments(__doc__, "runs").parse_args()
    rule, other, streets = load_by_hand("by-hand"), load_by_hand("by-hand:prior"), load_city(CITY).streets
    every = np.arange(len(streets))
    sensors, visible = play(rule, Placement(streets, every, BUDGET)), visible_features(streets, every)
    gaps = rule.spacing * radius_of(visible) / np.sqrt(np.arange(1, BUDGET + 1))
    columns = {
        "Sensor": range(1, BUDGET + 1),
        "Rows skipped": [start * len(streets) // 100 for start in rule.starts],
        "Least distance": ["", *(f"{gap:,.0f} m" for gap in gaps[1:])],
        "First row that fits": np.argsort(rule.listed(visible))[sensors] + 1,
        "Segment": [f"`{name}`" for name in streets.ids[sensors]],
        "Class": streets.roads["road_class"].to_numpy()[sensors],
        "Lanes": visible["lanes"][sensors].map("{:g}".format).replace("nan", "unknown").to_numpy(),
        "Through-street": visible["through_street_m"][sensors].map("{:,.0f} m".format).to_numpy(),
        "From the centre": visible["centre_m"][sensors].map("{:,.0f} m".format).to_numpy(),
        "Points": rule.total(visible)[sensors].round(1),
    }
    draw(rule, streets, visible, sensors, gaps)
    *starts, last = (f"{start}%" for start in other.starts)
    publish(
        "docs/by-hand.md",
        steps="\n".join(f"{number}. {step}" for number, step in enumerate(rule.steps, 1)),
        prior=f"In step 4, skip {', '.join(starts)} and {last}. "
        f"In step 5, keep {other.spacing:g} radii / √n.",
        example=f"The simulated city `{CITY}` has {len(streets)} segments, and a radius of "
        f"{radius_of(visible):,.0f} m.\n\n{markdown(pd.DataFrame(columns))}",
    )


if __name__ == "__main__":
    main()
