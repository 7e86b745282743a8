"""From a file's bytes to its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from sensorplace.errors import InputError
from sensorplace.reading.files.once import kept_bytes, once
from sensorplace.reading.limits import MAX_WHOLE_BYTES, require_unpackable, require_within
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.storage import note_inputs
from sensorplace.words import quoted

_PACKED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
# Accents among Latin letters fit many code pages about equally well, and the Western one is the most used.
_WESTERN_HEAD_START = 0.1  # in charset-normalizer's measure of mess
_BLOCK_BYTES, _SAMPLE_LINES = 1 << 20, 500


class Unpacked(io.RawIOBase):
    """A file's content. It is refused as soon as it has grown far beyond what was read from disk."""

    def __init__(self, path: Path, on_disk: IO[bytes], content: IO[bytes]) -> None:
        self._path, self.on_disk, self._content, self._size = path, on_disk, content, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._content.read(len(buffer))
        buffer[: len(block)] = block
        self._size += len(block)
        require_unpackable(self._size, self.on_disk.tell(), self._path)
        return len(block)


def suffix_of(path: Path) -> str:
    """The suffix that tells the format: that of the file inside, where it is packed."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with reading(path), _on_disk(path) as file:
            suffixes = [Path(name).suffix.lower() for name in zip_members(zipfile.ZipFile(file), path)]
        if ".gdbtable" in suffixes:
            return ".gdb"
        return suffixes[0] if len(suffixes) == 1 else ".shp" if ".shp" in suffixes else suffix
    return Path(path.stem).suffix.lower() if suffix in _PACKED else suffix


def is_packed(path: Path) -> bool:
    return path.suffix.lower() in (*_PACKED, ".zip")


def zip_members(archive: zipfile.ZipFile, path: Path) -> list[str]:
    """Without folders, and without the schemas that come with GML."""
    members = archive.infolist()
    require_unpackable(sum(x.file_size for x in members), sum(x.compress_size for x in members), path)
    names = archive.namelist()
    return [name for name in names if not name.endswith(("/", ".xsd", ".gfs")) and "__MACOSX" not in name]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the file, or fetch it again.") from error


def _on_disk(path: Path) -> IO[bytes]:
    return path.open("rb") if (kept := kept_bytes(path)) is None else io.BytesIO(kept)


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    """The file's content, unpacked."""
    with reading(path), ExitStack() as stack:
        content = file = stack.enter_context(_on_disk(path))
        if path.suffix.lower() == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(file))
            members = zip_members(archive, path)
            if len(members) != 1 or archive.getinfo(members[0]).flag_bits & 1:  # the bit for a password
                raise InputError(f"{path}: holds {len(members)} files. Unpack it, and name the one to read.")
            content = stack.enter_context(archive.open(members[0]))
        elif unpack := _PACKED.get(path.suffix.lower()):
            content = stack.enter_context(unpack(file, "rb"))
        yield io.BufferedReader(Unpacked(path, file, content), _BLOCK_BYTES)


def read_bytes(path: Path) -> bytes:
    """The content of a file that must be in memory whole."""
    content = io.BytesIO()
    with open_bytes(path) as stream:
        while content.write(stream.read(_BLOCK_BYTES)):
            require_within(content.tell(), MAX_WHOLE_BYTES, "bytes or more", str(path))
    return content.getvalue()


def read_text(path: Path, source: Source, log: Log) -> str:
    note_inputs(path)
    with open_text(path, source, log, read_bytes(path)) as stream:
        return stream.read()


@contextmanager
def open_text(path: Path, source: Source, log: Log, content: bytes | None = None) -> Iterator[IO[str]]:
    """The file's text, with every kind of line end as a newline."""
    encoding = once(("encoding", path, source.encoding), lambda own: _encoding(path, source, own), log)
    try:
        with open_bytes(path) if content is None else io.BytesIO(content) as stream:
            yield io.TextIOWrapper(stream, encoding)
    except (UnicodeError, LookupError) as error:
        if isinstance(error, KeyError | IndexError):
            raise
        place = f"{path}"
        if encoding == "utf-8-sig":
            with open_bytes(path) as stream:
                place += f", line {next((at for at, x in enumerate(stream, 1) if not _is_utf8(x)), 1)}"
        name = "UTF-8" if encoding == "utf-8-sig" else encoding
        raise InputError(f"{place}: not {name} text. {_remedy(source)}") from error


def _remedy(source: Source) -> str:
    return source.remedy('its code page, such as encoding = "cp1250",', "Save it as UTF-8.")


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line


def _encoding(path: Path, source: Source, log: Log) -> str:
    """UTF-8 unless the first lines beyond ASCII say otherwise. A byte order mark outranks the setting."""
    with open_bytes(path) as stream:
        block = stream.read(_BLOCK_BYTES)
        if source.encoding and not block.startswith((codecs.BOM_UTF8, codecs.BOM_LE, codecs.BOM_BE)):
            return source.encoding
        wide = b"\0" in block[:100].rstrip(b"\0")
        while block and block.isascii() and not wide:
            block = stream.read(_BLOCK_BYTES)
        lines = [x for x in (block + stream.readline(_BLOCK_BYTES)).splitlines() if not x.isascii()]
    lines = lines[:_SAMPLE_LINES]
    if not wide and 2 * sum(map(_is_utf8, lines)) >= len(lines):
        return "utf-8-sig"
    import charset_normalizer

    sample, candidates = (block[:4096], _WIDE) if wide else (b"\n".join(lines), _CODE_PAGES)
    matches = charset_normalizer.from_bytes(sample, cp_isolation=candidates, threshold=1.0)
    mess = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    encoding = min(mess, key=lambda x: mess[x] - _WESTERN_HEAD_START * (x == "cp1252"), default="utf-8-sig")
    if encoding in _CODE_PAGES:
        word = re.findall(r'[^\s,;|"]*[^\x00-\x7f][^\s,;|"]*', sample.decode(encoding, "replace")[:2000]) or [
            ""
        ]
        log.note(
            f"{path}: not UTF-8, so it was read as {encoding}, which gives {quoted(word[0])}. "
            f"Is that wrong? {_remedy(source)}"
        )
    return encoding
