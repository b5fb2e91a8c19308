"""Turn the bytes of a text file into UTF-8."""

import codecs
import re
from itertools import islice

from simstudy.errors import SimstudyError, quoted, require, warn

CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
REMEDY = "Name its encoding with encoding= (--encoding), or save it as UTF-8."


def to_utf8(content: bytes, name: str, encoding: str | None) -> bytes:
    encoding = encoding or _wide_encoding(content)
    if encoding:
        content = _decode(content, name, encoding).encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    require(
        len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) < 3,
        f"{name} is not a CSV, Excel, R, Stata, SAS, SPSS or Parquet file. Save the data as CSV.",
    )
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            content = _decode_by_guess(content, name, error.start).encode()
    # Padding from fixed-width exports, and the end-of-file mark of DOS.
    return content.replace(b"\x00", b"").removesuffix(b"\x1a")


def _wide_encoding(content: bytes) -> str | None:
    # UTF-32 comes first because its little-endian mark begins with UTF-16's.
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return None


def _decode(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise SimstudyError(
            f"Unknown encoding {quoted(encoding)}. Usual ones are utf-8, utf-16 and cp1252."
        ) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise SimstudyError(f"{name}, line {line}: this is not {encoding}. {REMEDY}") from None


def _decode_by_guess(content: bytes, name: str, position: int) -> str:
    """A wrong guess can garble names but no number, so it draws a warning, not an error."""
    text = content.decode(errors="surrogateescape")
    stray_bytes = re.compile("[\udc80-\udcff]")
    sample = text[max(0, position - 500_000) :][:1_000_000] or text
    if len(stray_bytes.findall(sample)) <= len(re.findall("[\x80-\ud7ff]", sample)) / 2:
        encoding = "UTF-8 mixed with cp1252"
        text = stray_bytes.sub(lambda byte: _western(bytes([ord(byte[0]) - 0xDC00])), text)
    else:
        encoding = _code_page(content)
        text = _western(content) if encoding == "cp1252" else _decode(content, name, encoding)
    line = content.count(b"\n", 0, position)
    example = text.split("\n", line + 1)[line].strip()
    warn(
        f"{name} is not UTF-8, so it was read as {encoding}; line {line + 1} reads "
        f"{quoted(example)}. If that is garbled, pass encoding= (--encoding)."
    )
    return text


def _western(content: bytes) -> str:
    return content.decode("cp1252", errors="replace")


def _code_page(content: bytes) -> str:
    """Detectors mistake a few Western accents for other scripts, so they get the rest only."""
    cells = re.finditer(rb"[A-Za-z ]{0,20}[\x80-\xff][^\n\r\t,;]*", content)
    sample = b"\n".join(dict.fromkeys(cell[0] for cell in islice(cells, 5000)))
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 1.7 * len(runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=CODE_PAGES).best()
    return best.encoding if best else "cp1252"
