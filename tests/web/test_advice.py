import ast
import re
from pathlib import Path

import pytest

import sensorplace
from sensorplace import InputError
from sensorplace.web.advice import for_the_page
from sensorplace.web.uploads import require_no_paths


def messages(*packages):
    """The texts in their code, without the docstrings. A value that is filled in becomes x."""
    for package in packages:
        for file in (Path(sensorplace.__file__).parent / package).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
            skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
            for node in nodes:
                parts = node.values if isinstance(node, ast.JoinedStr) else [node]
                if isinstance(node, ast.JoinedStr | ast.Constant) and node not in skipped:
                    skipped.update(parts)
                    yield "".join(str(x.value) if isinstance(x, ast.Constant) else "x" for x in parts)


def test_no_message_sends_a_planner_on_the_page_to_the_command_line():
    advising = [text for text in messages("reading", "planning", "envs") if re.search(r"--[a-z]", text)]
    assert len(advising) > 30
    assert [text for text in map(for_the_page, advising) if re.search(r"--[a-z]", text)] == []


def test_typed_settings_cannot_name_a_file():
    with pytest.raises(InputError, match="reads only what you upload"):
        require_no_paths({"day_first": True, "matches": "other.csv"})
