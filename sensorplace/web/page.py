"""The page, in the order in which a planner works.

Every step lays out its inputs, since the others depend on them. Only the open one does its work.
"""

import streamlit as st

from sensorplace.planning.auditing import audit
from sensorplace.planning.estimating import Per, estimate
from sensorplace.reports import audit_report, estimate_report
from sensorplace.reports.plan_report import streets_page
from sensorplace.storage import csv_text
from sensorplace.web.counts import Counted, choose_counts, show_counts
from sensorplace.web.rules import choose_rules
from sensorplace.web.sites import BUDGET, how_many, where
from sensorplace.web.streets import choose_city
from sensorplace.web.widgets import (
    AS_FOUND,
    column,
    errors_shown,
    remembered,
    show_frame,
    show_report,
    start_run,
)

STEPS = ("1. Streets", "2. How many", "3. Where", "4. Counts", "5. Results")
_PER: dict[Per, str] = {"step": "Each time step", "mean": "Their mean", "year": "An average day of the year"}


def show_page() -> None:
    st.set_page_config("sensorplace", layout="wide")
    st.title("Where should the traffic sensors go?")
    start_run()
    streets, number, sites, counts, results = steps = st.tabs(STEPS, key="step", on_change="rerun")
    loaded = counted = rules = None
    with streets, errors_shown():
        loaded = choose_city()
    if loaded is None:
        for step in steps[1:]:
            step.write("Start with the streets, in step 1.")
        return
    with counts, errors_shown():
        counted = choose_counts(loaded)
    with st.sidebar, errors_shown():
        rules = choose_rules(loaded, counted)

    with streets, errors_shown():
        if streets.open:
            show_frame(remembered("Drawing the streets", loaded, lambda: streets_page(loaded.city)))
    with number, errors_shown():
        how_many(loaded, rules if number.open else None, _plan_for)
    with sites, errors_shown():
        where(loaded, rules if sites.open else None)
    for step in (number, sites) if rules is None else ():
        step.write("Mend the file in the side panel first.")
    with counts, errors_shown():
        if counted and counts.open:
            _audit(counted)
    with results, errors_shown():
        if counted:
            _estimates(counted, bool(results.open))
        else:
            st.write("Estimates need counts. Upload some in step 4.")


def _plan_for(budget: int) -> None:
    st.session_state.update({BUDGET: budget, "step": STEPS[2]})


def _audit(counted: Counted) -> None:
    show_counts(counted)
    if (city := counted.city()).counted.sum() > 1:
        found = remembered("Checking the counters", counted, lambda: audit(city))
        show_report(found, counted, audit_report.audit_page, audit_report.write_audit, "audit", (".csv",))
    else:
        st.write("It takes two counters or more to check them against each other.")


def _estimates(counted: Counted, is_open: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        per = st.radio("Estimate", list(_PER), format_func=_PER.__getitem__, horizontal=True)
        district = column("Totals by", [str(name) for name in counted.loaded.city.attributes], blank=AS_FOUND)
        drop = st.checkbox("Leave out the counters that look wrong")
    if not is_open:
        return
    city, inputs = counted.city(dated=per == "year"), (counted, per, district, drop)
    found = remembered(
        "Estimating", inputs, lambda: estimate(city, per=per, district=district, drop_suspects=drop)
    )
    show_report(
        found,
        inputs,
        estimate_report.estimates_page,
        estimate_report.write_estimates,
        "volumes",
        (".csv", ".parquet") if "time" in found.table else estimate_report.SUFFIXES,
        {"totals.csv": csv_text(found.totals)} if found.totals["vehicle_km"].notna().any() else {},
    )
