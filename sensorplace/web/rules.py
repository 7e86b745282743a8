"""The page's side panel: the sensors that exist, and where new ones may go."""

from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from sensorplace.envs import Constraints
from sensorplace.reading.matching.lists import SegmentList, read_segment_list
from sensorplace.web.counts import Counted
from sensorplace.web.holding import Scope, upload
from sensorplace.web.streets import Loaded
from sensorplace.web.widgets import AS_FOUND, column, lasting, remembered, say


@dataclass(frozen=True)
class Rules:
    existing: SegmentList
    constraints: Constraints
    so_far: Counted | None  # the counts that the next round starts from
    earlier: Counted | None
    weight: str | None
    compare: SegmentList | None

    def evidence(self) -> dict[str, Any]:
        """Arguments of `place`, `schedule` and `size`."""
        counts, history = (each and each.city() for each in (self.so_far, self.earlier))
        return {"counts": counts, "history": history, "weight": self.weight}


def choose_rules(loaded: Loaded, counted: Counted | None, earlier: Counted | None) -> Rules:
    city = loaded.city
    st.header("Where sensors may go")
    st.caption("For steps 2 and 3.")
    next_round = st.checkbox(
        "Plan the next round",
        disabled=counted is None,
        help="Start from the counts of step 4. Those that still run are existing sensors.",
    )
    columns, lists = [str(name) for name in city.attributes], st.container()
    ids = column("Column of IDs, in the streets", columns, blank=AS_FOUND)
    with lists:
        existing = _segments("Existing sensors", loaded.scope, loaded, ids)
        excluded = _segments("Excluded streets or areas", replace(loaded.scope, traffic=""), loaded, ids)
    spacing = st.number_input("Least spacing, in metres", 0, step=50, **lasting("spacing"))
    with st.expander("Eligibility, cost and districts"):
        constraints = Constraints(
            exclude=excluded.to_exclude(city.streets),
            min_spacing=spacing,
            eligible=column("Column of eligible streets", columns),
            cost=column("Column of costs", columns),
            money=st.number_input("Money for new sensors", 0.0, value=None),
            district=column("Column of districts", columns),
            district_min=st.number_input("Least sensors a district", 0, value=None),
            district_max=st.number_input("Most sensors a district", 0, value=None),
        )
    with st.expander("Priorities, and a list to compare"):
        weight = column("Column of weights", columns)
        yours = _segments("Your own list", loaded.scope, loaded, ids)
    so_far = counted if next_round else None
    return Rules(existing, constraints, so_far, earlier, weight, yours if yours.rows else None)


def _segments(label: str, scope: Scope, loaded: Loaded, ids: str | None) -> SegmentList:
    if (file := upload(label, scope)) is None:
        return SegmentList([], {}, [])
    listed: SegmentList = remembered(
        label, (loaded, file, ids), lambda: read_segment_list(file, loaded.city, id_column=ids)
    )
    say(listed.notes)
    return listed
