"""Running the examples in a page of the manual, in the current folder."""

import re
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

BLOCK = re.compile(r'^```(sh|console|python)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
# Bash expands loops and patterns, and prints each of our commands. With no PATH, no other program can run.
_SHELL = 'PATH=; command_not_found_handle() { :; }; sensorplace() { printf "%s\\t" "$@"; echo; }\n'
_SHELL += 'python() { [[ $1 =~ ^scripts/(.+)\\.py$ ]] && shift && sensorplace "${BASH_REMATCH[1]}" "$@"; }\n'


def files_in(text: str) -> dict[str, str]:
    """The blocks that a reader is to save, by their titles."""
    return {title: code for _, title, code in BLOCK.findall(text) if title}


def follow(text: str, command: Callable[[list[str]], object], variables: dict[str, Any]) -> int:
    """Save, run or hand to `command` what each block holds, in order. Returns how many examples ran."""
    ran = 0
    for language, title, code in BLOCK.findall(text):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(code, variables)
            ran += 1
        else:
            script = _SHELL + re.sub(r"^\$ ", "", code, flags=re.MULTILINE).replace(".venv/bin/", "")
            printed = subprocess.run(["bash", "-c", script], capture_output=True, text=True).stdout
            for line in printed.splitlines():
                command(line.rstrip("\t").split("\t"))
                ran += 1
    return ran
