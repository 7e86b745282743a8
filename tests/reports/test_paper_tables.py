import json

import pandas as pd

from sensorplace import benchmark, write_benchmark
from sensorplace.reports.paper_tables import Table, latex, markdown

TABLE = Table("95% of a_b.", pd.DataFrame({"Strategy": ["[x]|<b>&\n\\y"], "K = 3": ["0.90 ▼"]}), "▼ lower.")


def test_a_users_name_stays_text_in_markdown_and_latex():
    assert markdown([TABLE]).splitlines()[2:5] == [
        "| Strategy | K = 3 |",
        "| --- | ---: |",
        r"| \[x\]\|\<b\>\& \\y | 0.90 ▼ |",
    ]
    text = latex([TABLE])
    assert r"{[}x{]}\textbar{}\textless{}b\textgreater{}\& \textbackslash{}y & 0.90 $\downarrow$ \\" in text
    assert r"\caption{95\% of a\_b. $\downarrow$ lower.}" in text


def test_a_benchmark_writes_its_tables_charts_and_origin_and_leaves_no_stale_chart(town, tmp_path):
    for name in ("robust", "paper"):
        found = benchmark(town, "dispersion", [3], 3, interpolators=name, random_sets=2)
        (tmp_path / "chart-mine.svg").write_text("mine")
        write_benchmark(found, tmp_path, overwrite=True)
    mae = found.results.query("strategy == 'dispersion'")["mae"].mean()
    assert f"| dispersion | {mae:.1f}" in (tmp_path / "tables.md").read_text()
    record = json.loads((tmp_path / "benchmark.json").read_text())
    assert (record["strategies"], record["cities"][0]["data"]) == (["dispersion"], town.fingerprint)
    assert {file.name for file in tmp_path.glob("chart-*")} == {*record["charts"], "chart-mine.svg"}
    assert (tmp_path / "chart-errors-demo-120-paper.svg").read_text().rstrip().endswith("</svg>")
