"""A file's bytes: unpacked, recognised by their content, and decoded."""

import codecs
import gzip
import io
import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from optlqg._atomic import PathLike
from optlqg.errors import InputError, OptLQGError, OptLQGWarning
from optlqg.files import limits

Kind = Literal["text", "mat", "npy", "npz", "xlsx"]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook: save it as .xlsx or .csv",
    b"\x89HDF": "an HDF5 file: save its arrays as .npz or .csv",
    b"PAR1\x15": "a Parquet file: save it as .csv",
    b"\x80\x04\x95": "a pickle, which could run code when read: save its arrays as .npz",
    b"\x80\x05\x95": "a pickle, which could run code when read: save its arrays as .npz",
    b"\xfd7zXZ": "packed with xz: unpack it, or use gzip",
    b"BZh9": "packed with bzip2: unpack it, or use gzip",
}


@dataclass(frozen=True)
class Source:
    """The content of a file. ``suffix`` is in lower case, and is the one before any .gz."""

    path: str
    suffix: str
    kind: Kind
    data: bytes

    def text(self, encoding: str | None = None, remedy: str = "save it as UTF-8") -> str:
        """The text, with newlines made plain. A byte-order mark outranks ``encoding``."""
        marked = next((name for mark, name in _MARKS if self.data.startswith(mark)), None)
        encoding = marked or encoding or _unmarked_utf16(self.data)
        try:
            text = self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            line = self.data.count(b"\n", 0, error.start) + 1
            if encoding:
                raise InputError(f"{self.path}, line {line}: the text is not valid {encoding}") from None
            text = self.data.decode("cp1252", errors="replace")
            if "\0" not in text:
                warn(f"{self.path}, line {line}: not UTF-8, so read as Windows-1252; if names look wrong, {remedy}")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {encoding!r}; examples are utf-8, utf-16 and cp1251") from None
        text = text.lstrip("\ufeff").rstrip("\0\x1a")
        if "\0" in text:
            raise InputError(f"{self.path} holds binary data, and is not a .mat, .npy, .npz or .xlsx file")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_source(path: PathLike, limit: int) -> Source:
    """Read a file of at most ``limit`` bytes, before and after unpacking."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {type(path).__name__}")
    try:
        with open(path, "rb") as stream:
            limits.require_size(path, os.fstat(stream.fileno()).st_size, limit)
            data = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    limits.require_size(path, len(data), limit)
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(path, data, limit)
    if not data:
        raise InputError(f"{path} is empty")
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    return Source(str(path), suffix, _kind(path, suffix, data, limit), data)


@contextmanager
def damaged(path: object, form: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into an InputError."""
    try:
        yield
    except OptLQGError:
        raise
    except Exception as error:
        raise InputError(f"{path} is truncated, damaged or not {form}: {error}") from error


def warn(message: str) -> None:
    """Tell the user of a doubt about a file."""
    warnings.warn(message, OptLQGWarning, stacklevel=2)


def _gunzip(path: PathLike, data: bytes, limit: int) -> bytes:
    with damaged(path, "gzip"), gzip.open(io.BytesIO(data)) as stream:
        size = 0
        while block := stream.read(2**22):  # Measured first, so that a bomb takes no memory.
            size += len(block)
            limits.require_size(path, size, limit, unpacked=True)
        stream.seek(0)
        return stream.read()


def _kind(path: PathLike, suffix: str, data: bytes, limit: int) -> Kind:
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_kind(path, data, limit)
    for mark, what in _FOREIGN.items():
        if data.startswith(mark):
            raise InputError(f"{path} is {what}")
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or (suffix == ".mat" and b"\0\0" in data[:20]):
        return "mat"
    if data.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's own text format: save it with -v7")
    return "text"


def _zip_kind(path: PathLike, data: bytes, limit: int) -> Kind:
    with damaged(path, "an .npz or .xlsx file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.require_size(path, sum(member.file_size for member in archive.infolist()), limit, unpacked=True)
        names = archive.namelist()
    if all(name.endswith(".npy") for name in names):
        return "npz"
    if "[Content_Types].xml" in names:
        return "xlsx"
    raise InputError(f"{path} is a zip archive, but not .npz or .xlsx: unpack it, or save it as one of those")


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
