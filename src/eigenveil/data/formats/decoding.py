"""Turning bytes into text, whichever tool and system saved them. Light to import."""

import codecs
import io
import re
from typing import BinaryIO, NamedTuple

from eigenveil.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *(f"cp{number}" for number in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 1258)),
    *("cp850", "cp866", "cp874", "cp932", "cp949", "big5", "euc_jp", "gb18030", "koi8_r"),
    "mac_roman",
]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# What other scripts look like when they are read as Western European text.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[a-z][³¹¿¥£¯][a-z]|[\ufffd¤¦¨¬¶¸ƒ†‡ˆ˜]")
_SAMPLE = 2**16


class Encoding(NamedTuple):
    """A codec's name, and whether it is a guess that the bytes could not confirm."""

    name: str
    guessed: bool = False


def decode_text(raw: bytes, source: str, encoding: str | None = None) -> str:
    """The text in `raw`, without its byte-order mark. `source` names the file in errors."""
    found = detect_encoding(io.BytesIO(raw), source, encoding)
    return raw.decode(found.name).lstrip("\ufeff")


def detect_encoding(
    file: BinaryIO, source: str, encoding: str | None = None, advice: str = "Save it as UTF-8."
) -> Encoding:
    """An encoding that decodes the whole file. A byte-order mark overrules `encoding`."""
    head = file.read(_SAMPLE)
    if encoding is not None:
        _require_codec(encoding, source)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(head)
    found = Encoding(known or "utf-8")
    fault = _first_fault(file, found.name)
    if fault is not None and known is None:
        found = Encoding(_code_page(file), guessed=True)
        fault = _first_fault(file, found.name)
    if fault is not None:
        if found.guessed:
            raise InputError(f"{source}, line {fault}: the text is in no known encoding. {advice}")
        raise InputError(f"{source}, line {fault}: the text is not valid {found.name}. {advice}")
    start = head.decode(found.name, "ignore")
    if "\0" in start or (found.guessed and _CONTROL.search(start)):
        raise InputError(f"{source}: this is binary data, not text. {advice}")
    return found


def _require_codec(encoding: str, source: str) -> None:
    try:
        b"0000".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: encoding = {encoding!r} is not a text encoding. "
            'Common ones are "utf-8", "utf-16", "cp1252" and "shift_jis".'
        ) from None


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of ASCII characters lie."""
    zeros = [head[offset::4].count(0) / max(1, len(head[offset::4])) for offset in range(4)]
    if zeros[3] == 1 and zeros[2] > 0.9 and zeros[0] < 0.5:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.9 and zeros[3] < 0.5:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 0.5 and max(even, odd) > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_fault(file: BinaryIO, encoding: str) -> int | None:
    """The number of the first line that does not decode."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        while block := file.read(2**20):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _code_page(file: BinaryIO) -> str:
    """The likeliest legacy encoding, judged on the fields that are not plain ASCII.

    A table has too little prose for statistics to beat the prior, so the Western Windows code
    page wins whenever it reads plausibly.
    """
    file.seek(0)
    sample = b""
    while len(sample) < _SAMPLE and (block := file.readline(_SAMPLE)):
        if not block.isascii():
            fields = re.split(rb"[,;\t\r\n]", block)
            sample += b"".join(field + b" " for field in fields if not field.isascii())
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
