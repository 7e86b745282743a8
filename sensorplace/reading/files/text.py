"""From a file's bytes to its text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from sensorplace.errors import InputError
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.storage import note_inputs
from sensorplace.words import quoted

_PACKED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_BLOCK_BYTES = 1 << 22
_SAMPLE_LINES = 500  # that a code page is guessed from
_WESTERN = "[\xbf-\xff\x80-\xb0€\u2013-\u201eœ]*"


def suffix_of(path: Path) -> str:
    """The suffix that tells the format: that of the file inside, where it is packed."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with reading(path), zipfile.ZipFile(path) as archive:
            suffixes = [Path(name).suffix.lower() for name in zip_members(archive)]
        if ".gdbtable" in suffixes:
            return ".gdb"
        return suffixes[0] if len(suffixes) == 1 else ".shp" if ".shp" in suffixes else suffix
    return Path(path.stem).suffix.lower() if suffix in _PACKED else suffix


def is_packed(path: Path) -> bool:
    return path.suffix.lower() in (*_PACKED, ".zip")


def zip_members(archive: zipfile.ZipFile) -> list[str]:
    """Without folders, and without the schemas that come with GML."""
    names = archive.namelist()
    return [name for name in names if not name.endswith(("/", ".xsd", ".gfs")) and "__MACOSX" not in name]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the file, or fetch it again.") from error


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unpacked."""
    with reading(path):
        if path.suffix.lower() != ".zip":
            with _PACKED.get(path.suffix.lower(), open)(path, "rb") as stream:
                yield stream
            return
        with zipfile.ZipFile(path) as archive:
            members = zip_members(archive)
            if len(members) != 1 or archive.getinfo(members[0]).flag_bits & 1:  # the bit for a password
                raise InputError(f"{path}: holds {len(members)} files. Unpack it, and name the one to read.")
            with archive.open(members[0]) as stream:
                yield stream


@contextmanager
def open_text(path: Path, source: Source, log: Log) -> Iterator[IO[str]]:
    """The file's text, with every kind of line end as a newline."""
    encoding = _encoding(path, source, log)
    try:
        with open_bytes(path) as stream:
            yield io.TextIOWrapper(stream, encoding)
    except (UnicodeError, LookupError) as error:
        if isinstance(error, KeyError | IndexError):
            raise
        raise InputError(f"{path}: cannot be read as {encoding} ({error}). {_remedy(source)}") from error


def megabytes_read(stream: IO[str]) -> int:
    """How far into its file a stream has come, as the file lies on disk. A zip archive does not tell."""
    try:
        return os.lseek(stream.fileno(), 0, os.SEEK_CUR) >> 20
    except OSError:
        return 0


def line_breaks(content: bytes) -> int:
    """Several times quicker than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))


def read_text(path: Path, source: Source, log: Log) -> str:
    note_inputs(path)
    with open_text(path, source, log) as stream:
        return stream.read()


def _remedy(source: Source) -> str:
    return source.remedy('its code page, such as encoding = "cp1250",', "Save it as UTF-8.")


def _encoding(path: Path, source: Source, log: Log) -> str:
    with open_bytes(path) as stream:
        head = stream.read(4096)
    for mark, marked in _MARKS.items():
        if head.startswith(mark):
            return marked
    if source.encoding:
        return source.encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    line, lines = _first_foreign_lines(path)
    if not lines:
        return "utf-8"
    sample = b"\n".join(lines)
    letters = sample.decode(errors="replace")
    broken = letters.count("\ufffd")
    encoding = _code_page(sample)
    if encoding is None or len(re.findall("[^\0-\x7f]", letters)) > 3 * broken:
        raise InputError(
            f"{path}, line {line}: not UTF-8 text, nor any one code page. Retype it, and save as UTF-8."
        )
    word = re.findall(r'[^\s,;|"]*[^\x00-\x7f][^\s,;|"]*', sample.decode(encoding)) or [""]
    log.note(
        f"{path}: not UTF-8, so it was read as {encoding}, which gives {quoted(word[0])}. "
        f"Is that wrong? {_remedy(source)}"
    )
    return encoding


def _first_foreign_lines(path: Path) -> tuple[int, list[bytes]]:
    """The first line that is not UTF-8, and the lines around it that are not plain ASCII."""
    decoder, line = codecs.getincrementaldecoder("utf-8")(), 1
    with open_bytes(path) as stream:
        while True:
            block = stream.read(_BLOCK_BYTES) + stream.readline(_BLOCK_BYTES)
            try:
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                foreign = [each for each in error.object.splitlines() if not each.isascii()]
                broken = error.object[error.start :].splitlines()[:1] * (len(foreign) > _SAMPLE_LINES)
                return line + error.object.count(b"\n", 0, error.start), foreign[:_SAMPLE_LINES] + broken
            if not block:
                return 0, []
            line += line_breaks(block)


def _code_page(sample: bytes) -> str | None:
    import charset_normalizer

    # Digits and separators say nothing about the language, and count against every candidate alike.
    words = b" ".join(re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", sample))
    matches = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0)
    fits = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    best = matches.best()
    # Accents among Latin letters fit many code pages, and a few words cannot tell them apart. The Western
    # one is by far the most used.
    foreign = re.sub(rb"[\0-\x7f]", b"", words).decode("cp1252", "replace")
    if len(foreign) <= len(re.findall(rb"[A-Za-z0-9]", words)):
        few = len(set(words.split())) < 20 and re.fullmatch(_WESTERN, foreign)
        if few or fits.get("cp1252", 2) <= min(fits.values(), default=0) + 0.02:
            return "cp1252"
    return best.encoding if best else None
