"""What an output may replace: never an input, and else only what was named or its own earlier output.

A finished policy or study also needs `overwrite`. Outputs carry their own marks, so a folder can be copied.
"""

import contextlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from sensorplace.errors import InputError
from sensorplace.storage import Content, inputs_so_far, remove_parts, require_writable, write_files


@dataclass(frozen=True)
class Kind:
    """What one command writes."""

    command: str
    title: str = ""  # how its page's title began in the releases whose pages had no mark
    files: str = ""  # in its folder, with spaces between; none where the user names a file
    finished: str = ""  # what its folder holds, if replacing that needs `overwrite`


_STUDY = "report.html results.csv summary.csv"
KINDS = {
    "plan": Kind("place", "Sensor plan: "),
    "schedule": Kind("schedule", "Counting schedule: "),
    "estimates": Kind("estimate", "Traffic estimates: "),
    "size": Kind("size", "How many sensors: "),
    "audit": Kind("audit", "Audit of the counters: "),
    "matches": Kind("check", "Counting sites: "),
    "prior": Kind("train-prior"),
    "routing": Kind("route", "", "city.toml segments.parquet counts.parquet boundary.geojson"),
    "demo": Kind("demo", "sensorplace on a simulated city", "index.html"),
    "explanation": Kind(
        "explain", "What the policy looks for: ", "rule.json report.html attributions.csv gaps.csv"
    ),
    "policy": Kind(
        "train",
        "Training: ",
        "policy.json report.html weights.safetensors learning_curve.csv checkpoint.safetensors",
        "policy",
    ),
    "benchmark": Kind(
        "benchmark",
        "Benchmark: ",
        f"benchmark.json {_STUDY} placements.csv splits.csv tables.md tables.tex",
        "benchmark",
    ),
    "temporary": Kind(
        "temporary", "Temporary sensors: ", f"temporary.json {_STUDY} equivalents.csv", "study"
    ),
    "debias": Kind(
        "debias", "Proxy counts against true ones: ", f"debias.json {_STUDY} volumes.csv", "study"
    ),
}
# A record is written with the rest of its folder, and vouches for the tables there, which have no mark.
_RECORDS = {
    **dict.fromkeys(
        ("policy.json", "rule.json", "benchmark.json", "temporary.json", "debias.json"), b'"sensorplace-'
    ),
    "city.toml": b"# Written by sensorplace route.",
}
_MARKS = _RECORDS | {"checkpoint.safetensors": b'"sensorplace"'}
_MARK_BYTES = 4096  # from a file's start, in which its mark stands
_LOCK = ".sensorplace.lock"

_HELD: ContextVar[frozenset[Path]] = ContextVar("locks", default=frozenset())


@contextlib.contextmanager
def claim(kind: str, folder: Path, inputs: Iterable[Path] = (), overwrite: bool = False) -> Iterator[None]:
    """Keep other runs out of `folder` during long work, and fail now if its result could not go there."""
    with locked(folder):
        require_free(kind, folder, KINDS[kind].files.split(), inputs, overwrite=overwrite)
        remove_parts(folder)
        yield


def write_output(
    kind: str,
    folder: Path,
    files: Mapping[str, Content],
    inputs: Iterable[Path] = (),
    *,
    named: Collection[str] = (),
    overwrite: bool = False,
) -> None:
    """Write all of `files` or none.

    Args:
        kind: a key of `KINDS`.
        folder: where they go.
        files: their contents, by name.
        inputs: the files that they were made from, such as `City.files`. All that the running command has
            read counts too.
        named: those of `files` whose names the user gave.
        overwrite: replace a finished policy or study.
    """
    files = {
        name: content.replace("<head>", f"<head>\n{_generator(kind)}", 1)
        if name.endswith(".html") and isinstance(content, str)
        else content
        for name, content in files.items()
    }
    with locked(folder, f".{Path(next(iter(files))).stem}{_LOCK}" if named else _LOCK):
        if not all(_holds(folder / name, content) for name, content in files.items()):
            require_free(kind, folder, files, inputs, named=named, overwrite=overwrite)
        for name in files:
            remove_parts((folder / name).parent, Path(name).name)
        write_files(folder, files)


def require_free(
    kind: str,
    folder: Path,
    names: Collection[str],
    inputs: Iterable[Path] = (),
    *,
    named: Collection[str] = (),
    overwrite: bool = False,
) -> None:
    """Fail if writing `names` would lose anything. The arguments are those of `write_output`."""
    require_writable(folder)
    there = [name for name in names if (folder / name).is_file()]
    read = [file for file in (*inputs, *inputs_so_far()) if file.is_file()]
    for name in there:
        if any(map((folder / name).samefile, read)):
            raise InputError(
                f"{folder / name} is one of the inputs, and would be lost. Write to another name."
            )

    marked = [name for name in there if _is_marked(kind, folder / name)]
    vouched = any(name.endswith(".html") if named else name in _RECORDS for name in marked)
    for name in there:
        if name not in (*named, *marked) and not (vouched and _could_be_ours(folder / name)):
            raise InputError(
                f"{folder / name} would be replaced, and is not from an earlier `sensorplace "
                f"{KINDS[kind].command}`. Move it, or write to another name."
            )
    if vouched and KINDS[kind].finished and not overwrite:
        raise InputError(
            f"{folder} holds a finished {KINDS[kind].finished}. Write to another folder, or replace it with "
            "--overwrite (in Python, overwrite=True)."
        )


def _generator(kind: str) -> str:
    return f'<meta name="generator" content="sensorplace {KINDS[kind].command}">'


def _is_marked(kind: str, file: Path) -> bool:
    if file.suffix != ".html":
        return file.name in _MARKS and _MARKS[file.name] in _start(file)
    page, title = _start(file, -1), KINDS[kind].title
    older = bool(title) and f"<title>{title}".encode() in page and b"<p>Made with sensorplace, " in page
    return older or _generator(kind).encode() in page


def _could_be_ours(file: Path) -> bool:
    """Of a file without a mark."""
    if file.suffix == ".png":
        return b"Matplotlib" in _start(file)
    return file.suffix != ".html" and file.name not in _MARKS


def _holds(file: Path, content: Content) -> bool:
    stored = content.encode() if isinstance(content, str) else content
    return isinstance(stored, bytes) and _start(file, len(stored) + 1) == stored


def _start(file: Path, size: int = _MARK_BYTES) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(size)
    except OSError:
        return b""


@contextlib.contextmanager
def locked(folder: Path, name: str = _LOCK) -> Iterator[None]:
    """Keep other runs out. A killed run holds no lock, and one that writes nothing leaves no folder."""
    import filelock

    require_writable(folder)
    file = folder.resolve() / name
    if file in _HELD.get():
        yield
        return
    new = [each for each in file.parents if not each.exists()]
    lock = filelock.FileLock(file, blocking=False)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another run of sensorplace. Wait for it, or write to another folder."
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another path.") from error
    token = _HELD.set(_HELD.get() | {file})
    try:
        yield
    finally:
        _HELD.reset(token)
        with contextlib.suppress(OSError):  # Windows refuses while it is open, and filelock removes it there
            file.unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for each in new:
                each.rmdir()
