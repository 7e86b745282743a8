"""Finished tasks on disk, so that a stopped run can go on."""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sensorplace.errors import InputError
from sensorplace.storage import require_version, write_files

FILE = ".journal.jsonl"
FORMAT_VERSION = 3


class Journal:
    """A header that describes the run, then one line a task. Without a folder, nothing is stored."""

    def __init__(self, folder: Path | None, run: Mapping[str, Any]) -> None:
        self._path = None if folder is None else folder / FILE
        self._header = json.dumps({"format_version": FORMAT_VERSION, "run": run})
        self._started = False
        self.run = run
        self.results: dict[str, Any] = {}

    def add(self, key: str, result: Any) -> None:
        self.results[key] = result
        if self._path is None:
            return
        if not self._started:
            lines = [self._header, *map(json.dumps, self.results.items())]
            write_files(self._path.parent, {FILE: "\n".join(lines) + "\n"})
            self._started = True
            return
        try:
            with self._path.open("a") as file:
                file.write(json.dumps([key, result]) + "\n")
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot write there ({error.strerror}). Mend that, then use --resume."
            ) from error

    def read(self) -> tuple[int, dict[str, Any], dict[str, Any]] | None:
        """The format version, the header's run and the results that an earlier run stored, if any."""
        path, results = self._path, {}
        if path is None or not path.exists():
            return None
        try:
            first, *lines = path.read_text().splitlines()
            header = json.loads(first)
            version, earlier = header["format_version"], dict(header["run"])
        except (OSError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the journal is damaged ({error}). Leave out --resume.") from error
        require_version(path, version, FORMAT_VERSION)
        for line in lines:
            with contextlib.suppress(ValueError):  # a kill can cut a line short; that task runs again
                key, result = json.loads(line)
                results[key] = result
        return int(version), earlier, results
