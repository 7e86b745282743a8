"""Within one load, a file is read from disk and parsed once, however often it is asked for."""

import io
import pickle
import tempfile
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from sensorplace.errors import InputError
from sensorplace.reading.notes import Log

KEPT_BYTES = 32 << 20  # of all files together, as they lie on disk
_OPEN = "open"  # the key of what must be closed in the end
T = TypeVar("T")
_KEPT: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def opened_once() -> Iterator[None]:
    """Keep what is read within, until the outermost of these ends."""
    with ExitStack() as stack:
        stack.callback(_KEPT.reset, _KEPT.set(_KEPT.get() or {_OPEN: stack}))
        yield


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
    return value


def replayed(key: Hashable, pieces: Iterator[T]) -> Iterator[T]:
    """The pieces that this key gave before, and then the rest. Beyond `KEPT_BYTES` they wait on disk."""
    if (kept := _KEPT.get()) is None:
        yield from pieces
        return
    if key not in kept:
        store = kept[_OPEN].enter_context(tempfile.SpooledTemporaryFile(KEPT_BYTES))  # noqa: SIM115
        kept[key] = kept[_OPEN].enter_context(closing(pieces)), store, []  # type: ignore[type-var]
    pieces, store, starts = kept[key]
    for number in count():
        try:
            if number < len(starts):
                store.seek(starts[number])
                piece = pickle.load(store)  # written just below, to a file without a name
            elif (piece := next(pieces, None)) is None:
                return
            else:
                starts.append(store.seek(0, io.SEEK_END))
                pickle.dump(piece, store, pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            kept.pop(key, None)  # so that whoever asks next meets the fault too, and not half a table
            if isinstance(error, OSError):
                cause = f"no room for a large table ({error.strerror}). Set TMPDIR to another folder."
                raise InputError(f"{tempfile.gettempdir()}: {cause}") from error
            raise
        yield piece


def kept_bytes(path: Path) -> bytes | None:
    """The file as it lies on disk, if there is room to keep it."""
    if (kept := _KEPT.get()) is None:
        return None
    files = kept.setdefault("bytes", {})
    if path not in files and path.stat().st_size + sum(map(len, files.values())) <= KEPT_BYTES:
        files[path] = path.read_bytes()
    return files.get(path)
