"""Within one load, a file is read from disk and parsed once, however often it is asked for."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from sensorplace.reading.notes import Log

KEPT_BYTES = 32 << 20  # of all files together, as they lie on disk. Others are read again, in pieces
T = TypeVar("T")
_KEPT: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def opened_once() -> Iterator[None]:
    """Keep what is read within, until the outermost of these ends."""
    kept = _KEPT.get()
    token = _KEPT.set({} if kept is None else kept)
    try:
        yield
    finally:
        _KEPT.reset(token)


def once(key: Hashable, read: Callable[[Log], T], log: Log) -> T:
    """What `read` gave for this key before, or gives now. Its notes go to `log` either way."""
    kept = _KEPT.get()
    if kept is None:
        return read(log)
    if key not in kept:
        kept[key] = read(own := Log()), own
    value, own = kept[key]
    for note in own.notes:
        if note not in log.notes:
            log.notes.append(note)
            log.tally.update({kind: number for kind, number in own.tally.items() if kind == note.kind})
    return value  # type: ignore[no-any-return]


def kept_bytes(path: Path) -> bytes | None:
    """The file as it lies on disk, if there is room to keep it."""
    if (kept := _KEPT.get()) is None:
        return None
    files = kept.setdefault("bytes", {})
    if path not in files and path.stat().st_size + sum(map(len, files.values())) <= KEPT_BYTES:
        files[path] = path.read_bytes()
    return files.get(path)  # type: ignore[no-any-return]
