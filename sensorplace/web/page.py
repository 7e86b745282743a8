"""The page: a plan, a schedule, and estimates."""

import datetime
from dataclasses import replace
from functools import partial

import streamlit as st

from sensorplace.cities import City
from sensorplace.envs.temporary import WEEKDAYS
from sensorplace.planning.estimating import Per, estimate
from sensorplace.planning.placing import Plan, place
from sensorplace.planning.scheduling import schedule
from sensorplace.planning.sites import street_names
from sensorplace.planning.timetable import Fieldwork
from sensorplace.reports import plan_report
from sensorplace.reports.estimate_report import write_estimates
from sensorplace.reports.schedule_report import write_schedule
from sensorplace.web.inputs import Choices, choose_city, choose_constraints
from sensorplace.web.widgets import errors_shown, remembered, say, show_files, upload, written


def show_page() -> None:
    st.set_page_config("sensorplace", layout="wide")
    st.title("Where should the traffic sensors go?")
    with errors_shown():
        with st.sidebar:
            chosen = choose_city()
        if chosen is None:
            st.write("Upload a street file on the left, or pick a city. Your files stay on this computer.")
            return
        key, city = chosen
        with st.sidebar:
            choices = choose_constraints(key, city)
        rejected = st.session_state.setdefault("rejected", {}).setdefault(key, [])
        exclude = (*choices.constraints.exclude, *city.streets.with_twins(rejected))
        choices = replace(choices, constraints=replace(choices.constraints, exclude=exclude))
        plan, visits, estimates = st.tabs(["Permanent sensors", "Portable counters", "Estimate traffic"])
        with plan, errors_shown():
            _plan(key, city, choices, rejected)
        with visits, errors_shown():
            _schedule(key, city, choices)
        with estimates, errors_shown():
            _estimates(key, city)


def _plan(key: str, city: City, choices: Choices, rejected: list[int]) -> None:
    left, right = st.columns([1, 2])
    budget = left.number_input("Sensors in all, existing ones included", 1, value=10)
    names = street_names(city)

    def label(row: int) -> str:
        return f"{names[row]} ({city.streets.ids[row]})"

    def work() -> tuple[Plan, dict[str, bytes]]:
        plan = place(city, budget, **vars(choices))
        return plan, written(partial(plan_report.write_plan, plan), "plan", plan_report.SUFFIXES)

    if rejected:
        with st.container(horizontal=True, vertical_alignment="center"):
            say([f"Rejected: {', '.join(map(label, rejected))}"])
            st.button("Allow them again", on_click=rejected.clear)
    plan, files = remembered("Placing the sensors", (key, budget, choices), work)
    ranks = {
        row: rank for rank, row in enumerate(plan.sensors.tolist(), 1) if not plan.table["existing"][rank - 1]
    }
    with right.container(horizontal=True, vertical_alignment="bottom"):
        site = st.selectbox(
            "A site that will not do", list(ranks), None, lambda row: f"{ranks[row]}. {label(row)}"
        )
        st.button(
            "Reject it and plan again", disabled=site is None, on_click=lambda: rejected.append(site or 0)
        )
    show_files(files)


def _schedule(key: str, city: City, choices: Choices) -> None:
    first, second, third = st.columns(3)
    today = datetime.date.today()
    days = first.number_input("Sensor-days in all", 1, value=None)
    visits = third.number_input("Visits to each location", 1)
    work = Fieldwork(
        devices=first.number_input("Devices", 1, value=2),
        holidays=first.text_input("Avoid the public holidays of", placeholder="such as DE or DE-BE") or None,
        start=second.date_input("First date", today),
        end=second.date_input("Last date", today + datetime.timedelta(364)),
        days_off=second.multiselect("Days on which crews don't work", WEEKDAYS),
        visit_days=third.number_input("Days in a row at each visit", 1),
        move_days=third.number_input("Days to move a device", 0),
    )

    def files(days: int) -> dict[str, bytes]:
        made = schedule(city, days, work, visits=visits, **vars(choices))
        return written(partial(write_schedule, made), "visits", (".csv", ".ics"))

    if days:
        show_files(remembered("Scheduling", (key, days, visits, work, choices), partial(files, days)))


def _estimates(key: str, city: City) -> None:
    st.write("Upload a table with `segment_id` (or `lon` and `lat`), `count` and, if you have it, `time`.")
    counts = upload("Counts")
    words: dict[Per, str] = {
        "step": "each time step",
        "mean": "the mean",
        "year": "the year's mean, corrected for weekday and season",
    }
    per = st.radio("Estimate", list(words), format_func=words.__getitem__, horizontal=True)

    def files() -> dict[str, bytes]:
        return written(partial(write_estimates, estimate(city, counts, per=per)), "volumes", (".csv",))

    if counts:
        show_files(remembered("Estimating", (key, counts, per), files))
