"""Writing files whole or not at all, and reading back the versioned ones."""

import contextlib
import functools
import glob
import hashlib
import json
import os
import re
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import platformdirs

from sensorplace.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

LAYER_VERSION = 1  # of plans, schedules and estimates, in the formats that can state one
MAX_NESTING = 100  # of lists and objects in JSON

Content = str | bytes | Callable[[BinaryIO], None]  # of a file, or a function that writes it

_FORMULA = re.compile(r"[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_ROOT = re.compile(r"""(?<![^\s"'(=,:])(/(?!/)|[A-Za-z]:[\\/])""")  # where a full path may begin
_LONGEST_WRITE = 3600  # seconds, after which an unfinished file is taken for a killed run's

_INPUTS: ContextVar[tuple[list[Path], ...]] = ContextVar("inputs", default=())


@contextlib.contextmanager
def recording_inputs() -> Iterator[list[Path]]:
    """Gather the files that are read within. No output that is written within may replace one."""
    files: list[Path] = []
    token = _INPUTS.set((*_INPUTS.get(), files))
    try:
        yield files
    finally:
        _INPUTS.reset(token)


def note_inputs(*files: Path) -> None:
    """For every function that opens a user's file."""
    for record in _INPUTS.get():
        record.extend(file.resolve() for file in files)


def inputs_so_far() -> list[Path]:
    return [file for record in _INPUTS.get() for file in record]


def without_folders(text: str) -> str:
    """`text` with each full path cut down to its name, since a report travels and folders name people.

    A path may hold spaces, so the disk is asked how far its folders reach.
    """
    for root in reversed(list(_ROOT.finditer(text))):
        start = end = root.start()
        for slash in re.finditer(r"[\\/](?=\S)", text[root.end() :]):
            if not os.path.isdir(text[start : root.end() + slash.end()]):  # noqa: PTH112
                break
            end = root.end() + slash.end()
        text = text[:start] + text[end:]
    return text


def write_files(folder: Path, files: Mapping[str, Content]) -> None:
    """Write all files under temporary names, then rename them: a failure leaves the old ones whole.

    This replaces whatever is there. A user's output goes through `outputs.write_output`.
    """
    staged: dict[Path, Path] = {}
    try:
        for name, content in files.items():
            target = folder / name
            if target.is_dir():
                raise InputError(f"{target} is a folder, where a file must go. Choose another output path.")
            target.parent.mkdir(parents=True, exist_ok=True)
            remove_parts(target.parent, target.name, _LONGEST_WRITE)
            staged[target] = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
            with staged[target].open("wb") as stream:
                if callable(content):
                    content(stream)
                else:
                    stream.write(content.encode() if isinstance(content, str) else content)
        for target, part in staged.items():
            part.replace(target)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another path.") from error
    finally:
        for part in staged.values():
            with contextlib.suppress(OSError):  # a read-only disk refuses even where there is no file
                part.unlink(missing_ok=True)


def remove_parts(folder: Path, name: str | None = None, older_than: float = 0) -> None:
    """Delete what a killed `write_files` left of the file `name`, or of any. The age is in seconds."""
    for part in folder.glob(f".{glob.escape(name) if name else '*'}.{'[0-9a-f]' * 8}.part"):
        with contextlib.suppress(OSError):
            if not older_than or time.time() - part.stat().st_mtime > older_than:
                part.unlink()


def require_writable(folder: Path) -> None:
    """Fail before long work, not after it, and without creating anything."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, where a folder is needed. Choose another output path.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: no permission to write there. Choose another output path.")


def defused(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def csv_text(table: "pd.DataFrame") -> str:
    """CSV in which text stays text."""
    import pandas as pd

    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: table[name].map(defused) for name in text})
    return str(safe.rename(columns=defused).to_csv(index=False, lineterminator="\n"))


def versioned_json(kind: str, version: int, content: Mapping[str, Any]) -> str:
    header = {"format": f"sensorplace-{kind}", "format_version": version}
    return json.dumps({**header, **content}, indent=2, ensure_ascii=False) + "\n"


def read_versioned_json(path: Path, kind: str, version: int) -> dict[str, Any]:
    """The content of a file written by `versioned_json`, at `version` or an earlier one."""
    note_inputs(path)
    try:
        require_shallow(stored := path.read_bytes(), path)
        content = json.loads(stored)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except (json.JSONDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Restore it, or write it again.") from error
    if not isinstance(content, dict) or content.get("format") != f"sensorplace-{kind}":
        raise InputError(f"{path}: not a sensorplace {kind} file. Check the path.")
    require_version(path, content.get("format_version"), version)
    return content


def require_shallow(content: bytes, file: Path | str) -> None:
    """Refuse JSON that is nested so deep that code which walks it would overflow the stack."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), np.uint8)
    brackets = marks[~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))]
    if (
        np.cumsum(np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1)), dtype=np.int32).max(
            initial=0
        )
        > MAX_NESTING
    ):
        raise InputError(
            f"{file}: its JSON is nested over {MAX_NESTING} deep, which is the limit. Write it again."
        )


def require_layer_version(file: Path, header: Mapping[str, Any]) -> None:
    if str(header.get("format")).startswith("sensorplace-"):
        require_version(file, header.get("format_version"), LAYER_VERSION)


def require_version(file: Path | str, found: object, newest: int) -> None:
    if not str(found).isdecimal() or int(str(found)) > newest:
        raise InputError(
            f"{file}: its format version is {found}, and this release reads up to {newest}. "
            "Upgrade sensorplace."
        )


def digest(*parts: object) -> str:
    """A short hash of arrays, bytes and values with a stable `repr`."""
    state = hashlib.blake2b(digest_size=12)
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(repr((part.shape, part.dtype.str)).encode())
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            state.update(part if isinstance(part, bytes) else repr(part).encode())
    return state.hexdigest()


def cache_folder() -> Path:
    try:
        return Path(os.environ.get("SENSORPLACE_CACHE") or platformdirs.user_cache_dir("sensorplace"))
    except RuntimeError:  # a container's user may have no home
        return Path(_cache_of_this_process().name)


@functools.cache
def _cache_of_this_process() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="sensorplace-")


def require_same_run(path: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse to resume the work stored at `path` with other data or settings."""
    now = json.loads(json.dumps(now))
    differences = [
        f"{key} (was {earlier.get(key, 'absent')}, is {now.get(key, 'absent')})"
        for key in {**earlier, **now}
        if earlier.get(key) != now.get(key)
    ]
    if differences:
        raise InputError(
            f"{path}: cannot resume, because this run differs in {'; '.join(differences)}. "
            "Repeat the earlier command, or leave out --resume to start afresh."
        )
