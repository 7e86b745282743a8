"""The planner's verdicts on a plan's sites. Keeping one changes no other; rejecting one plans again."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import streamlit as st

from sensorplace.planning.placing import Plan
from sensorplace.planning.sites import street_names
from sensorplace.storage import digest
from sensorplace.web.streets import Loaded
from sensorplace.web.widgets import say

_SITES = "sites looked at"  # the key of their widget


@dataclass
class Review:
    """Sites as rows."""

    kept: list[int] = field(default_factory=list)
    rejected: list[int] = field(default_factory=list)
    times_freed: int = 0  # freeing the kept sites plans again

    def keep(self) -> None:
        self.kept += [row for row in _take_sites() if row not in self.kept]

    def reject(self) -> None:
        self.rejected += _take_sites()
        self.kept = [row for row in self.kept if row not in self.rejected]

    def free(self) -> None:
        self.kept, self.times_freed = [], self.times_freed + 1


def _take_sites() -> list[int]:
    rows: list[int] = st.session_state[_SITES]
    st.session_state[_SITES] = []
    return rows


def review_of(loaded: Loaded) -> Review:
    """Other streets and other traffic have their own."""
    key = (loaded.scope, digest(loaded.city.streets.positions))
    review: Review = st.session_state.setdefault("reviews", {}).setdefault(key, Review())
    return review


def show_review(loaded: Loaded, planned: Callable[[], Plan]) -> Plan:
    """The plan, with the sites kept since it was made marked. A verdict can be undone even if it fails."""
    city, review, names = loaded.city, review_of(loaded), street_names(loaded.city)

    def label(row: int) -> str:
        return f"{names[row]} ({city.streets.ids[row]})".strip()

    choice = st.container(horizontal=True, vertical_alignment="bottom")
    verdicts = st.container()  # one place whatever it holds, so that the report below is not laid out anew
    for words, rows, undo, action in (
        ("Kept", review.kept, "Free them", review.free),
        ("Rejected", review.rejected, "Allow them again", review.rejected.clear),
    ):
        if rows:
            with verdicts.container(horizontal=True, vertical_alignment="center"):
                say([f"{words}: {', '.join(map(label, rows))}"])
                st.button(undo, on_click=action)
    for (scope, _), other in st.session_state["reviews"].items():
        if other is not review and (other.kept or other.rejected) and not (review.kept or review.rejected):
            verdicts.text(f"What you kept or rejected for {scope.other_than(loaded.scope)} is set aside.")
    plan = planned()
    new = ~plan.table["existing"].to_numpy()
    ranks = dict(zip(plan.sensors[new].tolist(), plan.table["rank"][new], strict=True))
    with choice:
        options = {row: f"{rank}. {label(row)}" for row, rank in ranks.items()}
        sites = st.multiselect(
            "Sites that you have looked at", options, format_func=options.__getitem__, key=_SITES
        )
        st.button("Keep", disabled=not sites, on_click=review.keep, help="It stays when you plan again.")
        st.button("Reject and plan again", disabled=not sites, on_click=review.reject)
    return replace(plan, table=plan.table.assign(kept=new & np.isin(plan.sensors, review.kept)))
