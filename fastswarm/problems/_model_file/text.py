"""The text of a model file, however it was packed and encoded, and what its two formats share."""

import codecs
import gzip
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 200_000_000
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

CHARACTERS_AT_ONCE = 1 << 16
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd"}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class ModelFileError(ValueError):
    """A fault in a model file's text."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(f"line {line}: {message}" if line else message)
        self.line = line


def unsupported(feature: str, line: int) -> ModelFileError:
    return ModelFileError(f"the model has {feature}, which fastswarm does not support", line)


def read_text(path: Path) -> str:
    """Return the file's text, with a line feed between lines."""
    text = _decode(_unpack(path)).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ModelFileError("this is a binary file, not a model in MPS or LP format")
    if not text or text.isspace():
        raise ModelFileError("the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines, never holding many, since together they take several times the text."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + CHARACTERS_AT_ONCE)
        stop = len(text) if stop < 0 else stop
        # str.splitlines would also break at characters that a code page may put in a comment.
        yield from text[start:stop].split("\n")
        start = stop + 1


def _unpack(path: Path) -> bytes:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ModelFileError("this is a folder or a device, not a model file")
    _check_size(status.st_size)
    with path.open("rb") as file:
        start = file.read(8)
    for magic, archive in _OTHER_ARCHIVES.items():
        if start.startswith(magic):
            raise ModelFileError(f"this is a {archive} archive; unpack it, or pack it with gzip")
    if not start.startswith(b"\x1f\x8b"):
        return path.read_bytes()
    try:
        with gzip.open(path) as stream:
            while stream.read(1 << 20):  # Measure first: a small file can unpack to any size.
                _check_size(stream.tell())
            stream.seek(0)
            return stream.read()
    except EOFError:
        raise ModelFileError("the gzip file is cut off") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise ModelFileError(f"the gzip file is damaged ({error})") from None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ModelFileError(f"a model file is limited to {MAX_BYTES / 1e6:g} MB, unpacked")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:4].count(0) == 2:  # UTF-16 without its mark.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        # Bytes of an unknown code page stay distinct, so they can only affect how a name looks.
        return data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise ModelFileError(
            f"the file starts as {encoding} text, but is cut off or damaged"
        ) from None
