"""The page that ties the demo's three reports together."""

from pathlib import Path
from typing import TYPE_CHECKING

from sensorplace.outputs import write_output
from sensorplace.reports.benchmark_charts import sensor_maps
from sensorplace.reports.benchmark_report import answers
from sensorplace.reports.benchmark_words import ranked
from sensorplace.reports.explanation_charts import importance_chart
from sensorplace.reports.explanation_report import trust_sentences
from sensorplace.reports.page import image, render
from sensorplace.reports.training_report import learning_curve
from sensorplace.studies.benchmarking import Benchmark

if TYPE_CHECKING:
    from sensorplace.agents.policy import LearnedPolicy
    from sensorplace.explain.explanation import Explanation


def write_index(policy: "LearnedPolicy", benchmark: Benchmark, explanation: "Explanation", out: Path) -> None:
    page = render(
        "demo.html",
        "sensorplace on a simulated city",
        answer=answers(benchmark)[0],
        curve=image(learning_curve(policy)),
        maps=image(sensor_maps(explanation.city, benchmark.placements, ranked(benchmark.summary)), "png"),
        story=explanation.story,
        agreement=" ".join(trust_sentences(explanation)),
        importance=image(importance_chart(explanation)),
    )
    write_output("demo", out, {"index.html": page})


def write_unfinished_index(out: Path) -> None:
    write_output("demo", out, {"index.html": render("page.html", "The demo has not finished")})
