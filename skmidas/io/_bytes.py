"""Loading and decompressing a file within the size limit, and decoding its text."""

import bz2
import gzip
import importlib
import lzma
import re
import zipfile
import zlib
from contextlib import suppress
from io import BytesIO
from itertools import product
from pathlib import Path
from typing import Any

from skmidas._utils.findings import listing
from skmidas.io._words import FOREIGN, foreign_words

MAX_BYTES = 500_000_000
ZIP, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CHUNK = 1 << 20
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_CODE_PAGES = "cp1252 gb18030 cp932 cp949 cp950 cp1251 cp1250 cp1254 mac_roman cp850"


def import_extra(module: str, purpose: str) -> Any:
    """Import a package of the `io` extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {module}: pip install 'skmidas[io]'.") from error


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, decompressed unless it is a workbook."""
    check_size(path.stat().st_size)
    if not path.is_file():
        raise ValueError("This is not a file. Pass the path of a file, not of a folder.")
    data = path.read_bytes()
    try:
        for magic, module in _PACKED.items():
            if data.startswith(magic):
                data = _unpack(module.open(BytesIO(data)))
        return _unzip(data) if data.startswith(ZIP) else data
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as e:
        raise ValueError(
            f"The file cannot be unpacked ({e}). Download it again, or unpack it yourself."
        ) from None


def check_size(size: int) -> None:
    """Refuse a file that is too large to load."""
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is over the limit of {MAX_BYTES // 10**6} MB (unpacked). Save only the "
            "dates and the column that you need."
        )


def _unpack(stream: Any) -> bytes:
    """Decompress a stream. Its size is measured first, because the declared one may be false."""
    with stream:
        while stream.read(_CHUNK):
            check_size(stream.tell())
        stream.seek(0)
        return bytes(stream.read())


def _unzip(data: bytes, nested: bool = False) -> bytes:
    archive = zipfile.ZipFile(BytesIO(data))
    members = archive.infolist()
    check_size(sum(member.file_size for member in members))
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        # zipfile unpacks the other methods with no bound on memory.
        raise zipfile.BadZipFile("its compression method is unusual")
    names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
    if "[Content_Types].xml" in names:
        for member in members:
            _unpack(archive.open(member))
        return data
    if nested or len(names) != 1:
        raise ValueError(
            f"The archive holds {listing(names)}. Unpack it and pass one file; if it is a "
            "spreadsheet, save it as xlsx or CSV."
        )
    data = _unpack(archive.open(names[0]))
    return _unzip(data, nested=True) if data.startswith(ZIP) else data


def decode(data: bytes, encoding: str | None, wanted: str) -> tuple[str, str | None]:
    """Return a file's text, and its encoding if that is only a guess."""
    marked = next((name for name in _MARKED if data.startswith("\ufeff".encode(name))), None)
    encoding, guess = encoding or marked or _unicode_encoding(data), None
    if encoding is None:
        # Digits are the same in all code pages, so the other lines tell them apart.
        lines = [line for line in data[:_CHUNK].splitlines()[:-1] or [data] if not line.isascii()]
        sample = b"\n".join(lines[:200])
        encoding = _known_words_encoding(sample, wanted) or (guess := _guess_encoding(sample))
    try:
        text = data.decode(encoding, "replace" if guess else "strict")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not {encoding} text: it has {data[error.start : error.end]!r}. Pass "
            "the file's encoding, such as encoding='cp1252' or 'gbk', or correct that line."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if text.count("\0") > 1 or re.match(r'\s*(%PDF|<[!?]|<html|<table|\[?\s*\{\s*")', text, re.I):
        raise ValueError(
            f"This is not a CSV, TSV or Excel file: it starts with {text[:30]!r}. Download the "
            "data again in one of those formats, or as a Parquet or Stata file."
        )
    return text.replace("\0", "\ufffd"), guess


def _unicode_encoding(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        # Other encodings seldom make valid UTF-8, so this may be UTF-8 with a fault.
        foreign = re.findall(r"[^\0-\x7f]", data[:_CHUNK].decode(errors="replace"))
        return "utf-8" if foreign.count("\ufffd") < len(foreign) / 10 else None
    return "utf-8"


def _known_words_encoding(sample: bytes, wanted: str) -> str | None:
    """Find the encoding in which the wanted column, a usual heading or a month is readable."""
    for known, encoding in product((foreign_words(wanted), FOREIGN), _CODE_PAGES.split()):
        with suppress(UnicodeDecodeError):
            if foreign_words(sample.decode(encoding)) & known:
                return encoding
    return None


def _guess_encoding(sample: bytes) -> str:
    if b"\0" in sample or not re.search(rb"[\x80-\xff]{3}", sample):
        # Accents and signs that stand alone are too few for statistics.
        return "cp1252"
    detector = import_extra(
        "charset_normalizer", "Detecting the encoding, when you do not pass encoding=,"
    )
    best = detector.from_bytes(sample).best()
    return str(best.encoding) if best and not best.encoding.startswith("utf") else "cp1252"
