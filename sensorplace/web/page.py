"""The page, in the order in which a planner works.

Every step lays out its inputs, since the others depend on them. Only the open one does its work.
"""

from typing import Any

import streamlit as st

from sensorplace.planning.auditing import audit
from sensorplace.planning.estimating import Per, estimate
from sensorplace.reports import audit_report, estimate_report
from sensorplace.reports.plan_report import streets_page
from sensorplace.reports.proxy_report import proxy_page
from sensorplace.storage import csv_text
from sensorplace.web.counts import COUNTS, EARLIER, Counted, choose_counts, show_counts
from sensorplace.web.holding import upload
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
_MEND_COUNTS = "Mend the file in step 4 first."
_PER: dict[Per, str] = {"step": "Each time step", "mean": "Their mean", "year": "An average day of the year"}


def show_page() -> None:
    st.set_page_config("sensorplace", layout="wide")
    st.title("Where should the traffic sensors go?")
    start_run()
    streets, number, sites, counts, results = steps = st.tabs(STEPS, key="step", on_change="rerun")
    loaded = rules = None
    with streets, errors_shown():
        loaded = choose_city()
    if loaded is None:
        for step in steps[1:]:
            step.write("Start with the streets, in step 1.")
        return
    with counts:
        for_counts, for_earlier, for_audit = st.container(), st.container(border=True), st.container()
    given = {}
    for label, place in ((COUNTS, for_counts), (EARLIER, for_earlier)):
        with place, errors_shown():
            given[label] = choose_counts(loaded, label)
    # Nothing is planned or estimated without a file that was meant to count.
    counted, earlier, sound = given.get(COUNTS), given.get(EARLIER), len(given) == 2
    with st.sidebar, errors_shown():
        chosen = choose_rules(loaded, counted, earlier)
        rules = chosen if sound else None

    with streets, errors_shown():
        if streets.open:
            draw = streets_page if loaded.city.streets.proxy is None else proxy_page
            show_frame(remembered("Drawing the streets", loaded, lambda: draw(loaded.city)))
    with number, errors_shown():
        how_many(loaded, rules if number.open else None, _plan_for)
    with sites, errors_shown():
        where(loaded, rules if sites.open else None)
    for step in (number, sites) if rules is None else ():
        step.write("Mend the file in the side panel first." if sound else _MEND_COUNTS)
    for each, place in ((earlier, for_earlier), (counted, for_counts)):
        with place, errors_shown():
            if each and counts.open and show_counts(each) and each is (counted or earlier):
                with for_audit:
                    _audit(each)
    with results, errors_shown():
        if sound and (latest := counted or earlier):
            _estimates(latest, counted and earlier, bool(results.open))
        else:
            st.write("Estimates need counts. Upload some in step 4." if sound else _MEND_COUNTS)


def _plan_for(budget: int) -> None:
    st.session_state.update({BUDGET: budget, "step": STEPS[2]})


def _audit(counted: Counted) -> None:
    if (city := counted.city()).counted.sum() > 1:
        found = remembered("Checking the counters", counted, lambda: audit(city))
        page, write = audit_report.audit_page, audit_report.write_audit
        outages = {f"audit{audit_report.OUTAGES}": csv_text(found.outages)} if len(found.outages) else {}
        show_report(found, counted, page, write, "audit", (".csv",), outages)
    else:
        st.write("It takes two counters or more to check them against each other.")


def _estimates(counted: Counted, earlier: Counted | None, is_open: bool) -> None:
    loaded = counted.loaded
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        options: dict[str, Any] = {
            "per": st.selectbox(
                "Estimate", list(_PER), None, _PER.__getitem__, placeholder="What suits the counts"
            ),
            "year": st.number_input("Year", 1900, 2200, None, placeholder="The latest counted"),
            "district": column("Totals by", [str(name) for name in loaded.city.attributes], blank=AS_FOUND),
            "drop_suspects": st.checkbox("Leave out the counters that look wrong"),
        }
    with st.expander("Factors by month and weekday"):
        options["factors"] = upload("Your own factors", loaded.scope)
    if not is_open:
        return
    inputs = (counted, earlier, options)
    found = remembered(
        "Estimating", inputs, lambda: estimate(counted.city(), history=earlier and earlier.city(), **options)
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
