"""The page's second and third steps: how many sensors, and where."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from sensorplace.envs.temporary import WEEKDAYS
from sensorplace.planning.placing import DEFAULT_STRATEGY, Plan, place
from sensorplace.planning.scheduling import schedule
from sensorplace.planning.sites import street_names
from sensorplace.planning.sizing import size
from sensorplace.planning.timetable import Fieldwork
from sensorplace.reports import plan_report, schedule_report, size_report
from sensorplace.strategies import support
from sensorplace.web.rules import Rules
from sensorplace.web.streets import Loaded
from sensorplace.web.widgets import remembered, say, show_report
from sensorplace.words import plural

BUDGET = "budget"  # the key of its widget
_PERMANENT, _PORTABLE = "Permanent sensors", "Portable counters"


@dataclass
class _Review:
    """The planner's verdicts on the sites of earlier plans, as rows."""

    kept: list[int] = field(default_factory=list)
    rejected: list[int] = field(default_factory=list)

    def keep(self, rows: list[int]) -> None:
        self.kept += [row for row in rows if row not in self.kept]

    def reject(self, rows: list[int]) -> None:
        self.rejected += rows
        self.kept = [row for row in self.kept if row not in rows]


def _review(loaded: Loaded) -> _Review:
    review: _Review = st.session_state.setdefault("reviews", {}).setdefault(repr(loaded), _Review())
    return review


def _options(loaded: Loaded, rules: Rules) -> dict[str, Any]:
    rejected = loaded.city.streets.with_twins(_review(loaded).rejected)
    constraints = replace(rules.constraints, exclude=(*rules.constraints.exclude, *rejected))
    return {"existing": rules.existing, "constraints": constraints}


def how_many(loaded: Loaded, rules: Rules | None, go_on: Callable[[int], None]) -> None:
    """Without `rules`, only the inputs are laid out. `go_on` takes a budget to the next step."""
    left, middle, right = st.columns(3, vertical_alignment="bottom")
    up_to = left.number_input("Most sensors to consider", 1, value=50, step=10)
    percent = middle.number_input("Error to reach, in percent", 1, 100, None, 5)
    if rules is None:
        return
    options = _options(loaded, rules)
    inputs = (loaded, up_to, rules.so_far, options)
    sizing = remembered(
        "Working out the errors", inputs, lambda: size(loaded.city, up_to, counts=rules.counts(), **options)
    )
    sizing = replace(sizing, target=percent / 100 if percent else None)
    if (sizing.needed or 0) > sizing.existing:
        right.button(
            f"Plan {plural(sizing.needed, 'sensor')}", type="primary", on_click=go_on, args=(sizing.needed,)
        )
    show_report(
        sizing, (inputs, percent), size_report.sizing_page, size_report.write_sizing, "curve", (".csv",)
    )


def where(loaded: Loaded, rules: Rules | None) -> None:
    """Without `rules`, only the inputs are laid out."""
    left, middle, right = st.columns(3)
    portable = left.radio("What to plan", [_PERMANENT, _PORTABLE], horizontal=True) == _PORTABLE
    streets = loaded.city.streets
    obstacles = remembered("Checking the strategies", loaded, lambda: support(streets, with_counts=False))
    usable = [name for name, obstacle in obstacles.items() if not obstacle] + ["space-time"] * portable
    strategy = right.selectbox("Strategy", usable, usable.index(DEFAULT_STRATEGY))
    st.session_state[BUDGET] = st.session_state.get(BUDGET, 10)  # so it outlasts a look at portable counters
    if portable:
        _schedule(loaded, rules, strategy, middle.number_input("Sensor-days in all", 1, value=None))
        return
    budget = middle.number_input("Sensors in all, existing ones included", 1, key=BUDGET)
    if rules is not None:
        _plan(loaded, rules, strategy, budget)


def _plan(loaded: Loaded, rules: Rules, strategy: str, budget: int) -> None:
    city, review, names = loaded.city, _review(loaded), street_names(loaded.city)
    options: dict[str, Any] = _options(loaded, rules) | {"keep": list(review.kept)}

    def label(row: int) -> str:
        return f"{names[row]} ({city.streets.ids[row]})".strip()

    def work() -> Plan:
        return place(city, budget, strategy, counts=rules.counts(), **options)

    choice = st.container(horizontal=True, vertical_alignment="bottom")
    verdicts = st.container()  # one place whatever it holds, so that the report below is not laid out anew
    for words, rows, undo in (
        ("Kept", review.kept, "Free them"),
        ("Rejected", review.rejected, "Allow them again"),
    ):
        if rows:
            with verdicts.container(horizontal=True, vertical_alignment="center"):
                say([f"{words}: {', '.join(map(label, rows))}"])
                st.button(undo, on_click=rows.clear)
    inputs = (loaded, budget, strategy, rules.so_far, options)
    plan = remembered("Placing the sensors", inputs, work)
    new = ~plan.table["existing"].to_numpy()
    ranks = dict(zip(plan.sensors[new].tolist(), plan.table["rank"][new], strict=True))
    with choice:
        sites = st.multiselect(
            "Sites that you have looked at",
            list(ranks),
            format_func=lambda row: f"{ranks[row]}. {label(row)}",
        )
        st.button("Keep", disabled=not sites, on_click=review.keep, args=(sites,))
        st.button("Reject and plan again", disabled=not sites, on_click=review.reject, args=(sites,))
    show_report(plan, inputs, plan_report.plan_page, plan_report.write_plan, "plan", plan_report.SUFFIXES)


def _schedule(loaded: Loaded, rules: Rules | None, strategy: str, days: int | None) -> None:
    first, second, third = st.columns(3)
    today = datetime.date.today()
    visits = third.number_input("Visits to each location", 1)
    work = Fieldwork(
        devices=first.number_input("Devices", 1, value=2),
        holidays=first.text_input("Avoid the public holidays of", placeholder="such as DE or DE-BE") or None,
        days_off=first.multiselect("Days on which crews don't work", WEEKDAYS),
        start=second.date_input("First date", today),
        end=second.date_input("Last date", today + datetime.timedelta(364)),
        visit_days=third.number_input("Days in a row at each visit", 1),
        move_days=third.number_input("Days to move a device", 0),
    )
    if days is None:
        st.write("Enter the sensor-days in all: one device on one day is one.")
    if rules is None or days is None:
        return
    options = _options(loaded, rules)

    def plan() -> Any:
        counts = rules.counts(dated=True)
        return schedule(loaded.city, days, work, strategy, visits=visits, counts=counts, **options)

    inputs = (loaded, days, work, strategy, visits, rules.so_far, options)
    made, write = remembered("Scheduling", inputs, plan), schedule_report.write_schedule
    show_report(
        made, inputs, schedule_report.schedule_page, write, "visits", (".csv", ".ics", ".gpx", ".kml")
    )
