"""A planner who corrects a file, changes the traffic, or judges a plan's sites one by one."""

import io
from pathlib import Path

import pandas as pd
import pytest

from tests.browsing import SCREENS
from tests.web.files import counts_file, sites_file


def measured(planner):
    planner.step("Results")
    table = pd.read_csv(io.StringIO(planner.download("volumes.csv")))
    return dict(table.loc[table["measured"], ["segment_id", "estimate"]].to_numpy())


def test_counts_stay_with_their_streets_and_traffic_and_no_file_is_dropped_unsaid(planner):
    Path("wrong.pdf").write_text("%PDF-")
    planner.upload("Street file", "wrong.pdf")
    planner.reads("does not read this kind of file")
    planner.upload("Street file", sites_file("a/sites.csv"))
    planner.reads("In use: sites.csv, in place of wrong.pdf")
    planner.step("Counts")
    both = counts_file("a/counts.csv", S1=900), counts_file("b/counts.csv", S7=150)
    planner.upload("Counts", both[0])
    planner.upload("Counts", both[1])
    planner.reads("In use: counts.csv, in place of counts.csv")
    planner.press("Use both")
    planner.reads("In use: counts.csv, 2-counts.csv")
    planner.upload("Counts", *both)
    assert measured(planner) == {"S1": 900, "S7": 150}
    assert planner.page.get_by_role("button", name="totals.csv").count() == 0  # points have no length

    for change, whose in (
        (lambda: planner.pick("What is counted", "Bicycles"), "motor traffic"),
        (lambda: planner.upload("Street file", sites_file("b/sites.csv", lon=11.5)), "other streets"),
    ):
        planner.step("Streets")
        change()
        planner.step("Results")
        planner.reads("Estimates need counts")
        planner.step("Counts")
        planner.reads(f"Not in use: counts.csv, 2-counts.csv, which you gave for {whose}.")
    planner.press("Use it here too")
    assert measured(planner) == {"S1": 900, "S7": 150}


@pytest.mark.parametrize("planner", SCREENS, indirect=True)
def test_keeping_a_site_changes_no_other_and_the_verdicts_and_the_budget_last(planner):
    def plan():
        return pd.read_csv(io.StringIO(planner.download("plan.csv")), index_col="segment_id")["kept"]

    planner.upload("Street file", sites_file("sites.csv"))
    planner.step("Where")
    planner.enter("Sensors in all, existing ones included", 4)
    first = list(plan().index)
    planner.pick("Sites that you have looked at", f"({first[3]})")
    planner.press("Keep")
    assert list(plan().items()) == [(site, site == first[3]) for site in first]
    planner.pick("Sites that you have looked at", f"({first[0]})")
    planner.press("Reject and plan again")
    second = plan()
    assert (second[first[3]], first[0] in second) == (True, False)

    planner.step("Streets")
    planner.pick("What is counted", "Motor traffic")
    planner.step("Where")
    assert plan().equals(second)
    planner.step("Streets")
    planner.press("Remove")
    planner.upload("Street file", sites_file("other.csv", lon=11.5))
    planner.step("Where")
    planner.reads("What you kept or rejected for other streets is set aside.")
    assert plan().tolist() == [False] * 4


def test_the_old_plan_cannot_be_downloaded_while_a_new_one_is_made(planner):
    planner.upload("Street file", sites_file("sites.csv"))
    planner.step("Where")
    planner.type("Sensors in all, existing ones included", 7)
    with planner.server_held_up():
        planner.page.keyboard.press("Enter")
        planner.expect(planner.page.get_by_role("button", name="plan.csv")).to_be_hidden()
    assert len(pd.read_csv(io.StringIO(planner.download("plan.csv")))) == 7
