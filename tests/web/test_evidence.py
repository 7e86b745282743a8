"""A proxy, earlier counts, and files about which the reader must ask."""

from pathlib import Path

import pandas as pd

from tests.web.files import counts_file, sites_file


def test_a_proxy_and_earlier_counts_give_what_the_commands_do(planner):
    sites = pd.read_csv(sites_file("sites.csv")).assign(model=[100 * 1.3**n for n in range(20)])
    sites.to_csv("sites.csv", index=False)
    sites[:15].assign(volume=sites["model"][::-1].to_numpy()[:15])[["segment_id", "volume"]].to_csv(
        "app.csv", index=False
    )
    Path("old.csv").write_text("segment_id,year,count\nS2,2012,300\nS9,2019,1200\nS15,2024,5200\n")
    budget = ["sites.csv", "--budget", 10]

    planner.upload("Street file", "sites.csv")
    planner.unfold("Do you have a transport model")
    planner.pick("Column of the proxy's volumes", "model")
    planner.report_says("The proxy covers 20 of 20 segments")
    planner.step("Where")
    by_column = planner.gets("plan.csv", "place", *budget, "--proxy", "model")
    planner.step("Streets")
    planner.upload("Proxy", "app.csv")
    planner.report_says("The proxy covers 15 of 20 segments")

    planner.step("Counts")
    planner.upload("Earlier counts", "old.csv")
    planner.reads("2012 to 2024")
    planner.report_says("Of 3 counters")
    planner.upload("Counts", counts_file("new.csv", S1=9000, S12=700))
    evidence = ["--proxy", "app.csv", "--history", "old.csv"]
    planner.step("Where")
    assert not planner.gets("plan.csv", "place", *budget, *evidence).equals(by_column)
    planner.step("Results")
    planner.gets("volumes.csv", "estimate", "sites.csv", "--counts", "new.csv", *evidence)


def test_what_the_reader_asks_is_answered_on_the_page(planner):
    rows = [f"S{n},{kind},{count + n}" for n in range(4) for kind, count in (("hired", 10), ("owned", 200))]
    Path("counts.csv").write_text("\n".join(["segment_id,fleet,bicycles", *rows]))
    planner.upload("Street file", sites_file("sites.csv"))
    planner.step("Counts")
    planner.upload("Counts", "counts.csv")
    planner.reads("the counts are of bicycles")
    planner.press("Switch to bicycles")
    planner.reads('They differ in "fleet"')
    assert "--" not in planner.page.get_by_test_id("stMain").inner_text()
    planner.pick("Your answer", "fleet is owned")
    planner.reads("Counts: 4 sites, bicycles")
    planner.step("Results")
    command = ["estimate", "sites.csv", "--counts", "counts.csv", "--counts-key", 'where={fleet="owned"}']
    assert planner.gets("volumes.csv", *command)["estimate"][:4].tolist() == [200, 201, 202, 203]
