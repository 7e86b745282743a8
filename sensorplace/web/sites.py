"""The page's second and third steps: how many sensors, and where."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from sensorplace.envs.temporary import WEEKDAYS
from sensorplace.planning.placing import DEFAULT_STRATEGY, Plan, place
from sensorplace.planning.scheduling import schedule
from sensorplace.planning.sizing import size
from sensorplace.planning.timetable import Fieldwork
from sensorplace.reports import plan_report, schedule_report, size_report
from sensorplace.storage import csv_text
from sensorplace.strategies import support
from sensorplace.web.review import review_of, show_review
from sensorplace.web.rules import Rules
from sensorplace.web.streets import Loaded
from sensorplace.web.widgets import lasting, remembered, show_report
from sensorplace.words import plural

BUDGET = "budget"  # the key of its widget
_PERMANENT, _PORTABLE = "Permanent sensors", "Portable counters"


def _options(loaded: Loaded, rules: Rules) -> dict[str, Any]:
    rejected = loaded.city.streets.with_twins(review_of(loaded).rejected)
    constraints = replace(rules.constraints, exclude=(*rules.constraints.exclude, *rejected))
    return {"existing": rules.existing, "constraints": constraints}


def how_many(loaded: Loaded, rules: Rules | None, go_on: Callable[[int], None]) -> None:
    """Without `rules`, only the inputs are laid out. `go_on` takes a budget to the next step."""
    left, middle, right = st.columns(3, vertical_alignment="bottom")
    up_to = left.number_input("Most sensors to consider", 1, value=50, step=10, **lasting("up to"))
    percent = middle.number_input("Error to reach, in percent", 1, 100, None, 5, **lasting("percent"))
    if rules is None:
        return
    options = _options(loaded, rules)
    inputs = (loaded, up_to, rules, options)
    sizing = remembered(
        "Working out the errors", inputs, lambda: size(loaded.city, up_to, **rules.evidence(), **options)
    )
    sizing = replace(sizing, target=percent / 100 if percent else None)
    if (sizing.needed or 0) > sizing.existing:
        right.button(
            f"Plan {plural(sizing.needed, 'sensor')}", type="primary", on_click=go_on, args=(sizing.needed,)
        )
    more = {f"curve{size_report.BY_DISTRICT}": csv_text(sizing.districts)} if len(sizing.districts) else {}
    page, write = size_report.sizing_page, size_report.write_sizing
    show_report(sizing, (inputs, percent), page, write, "curve", (".csv",), more)


def where(loaded: Loaded, rules: Rules | None) -> None:
    """Without `rules`, only the inputs are laid out."""
    left, middle, right = st.columns(3)
    kind = left.radio("What to plan", [_PERMANENT, _PORTABLE], horizontal=True, **lasting("kind"))
    portable = kind == _PORTABLE
    streets = loaded.city.streets
    obstacles = remembered("Checking the strategies", loaded, lambda: support(streets, with_counts=False))
    usable = [name for name, obstacle in obstacles.items() if not obstacle] + ["space-time"] * portable
    strategy = right.selectbox("Strategy", usable, usable.index(DEFAULT_STRATEGY), **lasting("strategy"))
    if portable:
        days = middle.number_input("Sensor-days in all", 1, value=None, **lasting("days"))
        _schedule(loaded, rules, strategy, days)
        return
    st.session_state.setdefault(BUDGET, 10)
    budget = middle.number_input("Sensors in all, existing ones included", 1, **lasting(BUDGET))
    if rules is not None:
        _plan(loaded, rules, strategy, budget)


def _plan(loaded: Loaded, rules: Rules, strategy: str, budget: int) -> None:
    review, options = review_of(loaded), _options(loaded, rules)

    def work() -> Plan:
        given = options | rules.evidence()
        return place(loaded.city, budget, strategy, keep=list(review.kept), compare=rules.compare, **given)

    inputs = (loaded, budget, strategy, rules, options, review.times_freed)
    plan = show_review(loaded, lambda: remembered("Placing the sensors", inputs, work))
    write, inputs_shown = plan_report.write_plan, (inputs, review.kept)
    show_report(plan, inputs_shown, plan_report.plan_page, write, "plan", plan_report.SUFFIXES)


def _schedule(loaded: Loaded, rules: Rules | None, strategy: str, days: int | None) -> None:
    first, second, third = st.columns(3)
    today, region = datetime.date.today(), "such as DE or DE-BE"
    visits = third.number_input("Visits to each location", 1, **lasting("visits"))
    work = Fieldwork(
        devices=first.number_input("Devices", 1, value=2, **lasting("devices")),
        holidays=first.text_input("Avoid the public holidays of", placeholder=region, **lasting("holidays"))
        or None,
        days_off=first.multiselect("Days on which crews don't work", WEEKDAYS, **lasting("days off")),
        start=second.date_input("First date", today, **lasting("start")),
        end=second.date_input("Last date", today + datetime.timedelta(364), **lasting("end")),
        visit_days=third.number_input("Days in a row at each visit", 1, **lasting("visit days")),
        move_days=third.number_input("Days to move a device", 0, **lasting("move days")),
        avoid=second.text_input("Other dates to avoid", placeholder=f"such as {today}", **lasting("avoid"))
        .replace(",", " ")
        .split(),
    )
    if days is None:
        st.write("Enter the sensor-days in all: one device on one day is one.")
    if rules is None or days is None:
        return
    options = _options(loaded, rules)

    def plan() -> Any:
        return schedule(loaded.city, days, work, strategy, visits=visits, **rules.evidence(), **options)

    inputs = (loaded, days, work, strategy, visits, rules, options)
    made, write = remembered("Scheduling", inputs, plan), schedule_report.write_schedule
    sheet = {f"visits{schedule_report.CREW_SHEET}": lambda: csv_text(schedule_report.crew_sheet(made))}
    suffixes = (".csv", ".ics", ".gpx", ".kml")
    show_report(made, inputs, schedule_report.schedule_page, write, "visits", suffixes, sheet)
