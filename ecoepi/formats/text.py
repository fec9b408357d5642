"""The text of a file as editors save it, and errors that name their place in it."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecoepi.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, max_bytes: int) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    try:
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes // 1000} kB")
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) // 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub("\r*\n|\r", "\n", re.sub("[\ufeff\u200b\u00ad]", "", text)).replace("\u00a0", " ")
    raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place in front of any input error raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unsupported(feature: str) -> InputError:
    return InputError(f"not supported: {feature}. ecoepi takes ordinary differential equations only")
