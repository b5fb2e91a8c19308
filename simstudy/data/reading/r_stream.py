"""Parse R's serialisation format (R Internals, section 1.8), evaluating nothing.

Vectors are kept, and code and environments are stepped over. The rdata package would serve, but
it fails on a whole file for one fitted model or raw vector in it.
"""

import codecs
import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

SYMBOL, PAIRLIST, ENVIRONMENT, LOGICAL, INTEGER, REAL = 1, 2, 4, 10, 13, 14
COMPLEX, STRINGS, LIST, EXPRESSIONS, BYTECODE = 15, 16, 19, 20, 21
POINTER, WEAK, RAW, S4 = 22, 23, 24, 25
COMPACT, REFERENCE = 238, 255
PAIRS = {PAIRLIST, 3, 5, 6, 17}  # also closures, promises, calls and dots
PRIMITIVES = {7, 8}
CONSTANTS = {241, 242, 250, 251, 252, 253, 254}  # NULL, the global environment and the like
NAMED_ENVIRONMENTS = {247, 248, 249}
# Within byte code.
CALLS, CALLS_WITH_ATTRIBUTES, SHARED, SHARED_DEFINITION = {2, 6}, {239, 240}, 243, 244
HAS_ATTRIBUTES, HAS_TAG, LATIN_1, UTF_8_OR_ASCII = 1 << 9, 1 << 10, 1 << 14, 1 << 15 | 1 << 18
NA_INTEGER = -(2**31)


@dataclass
class RObject:
    """`values` are an array, a range, strings (bytes if their encoding is unsaid) or objects."""

    kind: int = 0
    values: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        return self.attributes.get(name, RObject()).values


def parse(content: bytes) -> tuple[RObject, str | None]:
    """The object of an RDS file, or a named list of an RData file's; and the native encoding."""
    header = re.match(rb"(RD[XAB][23]\r?\n)?([XAB])\r?\n", content)
    assert header
    body = content[header.end() :]
    parser = _StreamParser(
        _Text(body) if header[2] == b"A" else _Binary(body, "<>"[header[2] == b"X"])
    )
    version, *_ = (parser.stream.integer() for _ in range(3))
    encoding = parser.stream.string(parser.stream.integer()).decode() if version > 2 else None
    return parser.item(), encoding


class _Binary:
    def __init__(self, content: bytes, order: str) -> None:
        self.content, self.order, self.position = content, order, 0
        self.unpack = struct.Struct(f"{order}i").unpack_from

    def integer(self) -> int:
        self.position += 4
        return self.unpack(self.content, self.position - 4)[0]

    def string(self, length: int) -> bytes:
        self.position += length
        if length < 0 or self.position > len(self.content):
            raise EOFError("it ends too soon")
        return self.content[self.position - length : self.position]

    def array(self, kind: str, length: int) -> np.ndarray:
        return np.frombuffer(self.string(length * int(kind[1])), self.order + kind).astype(kind)


class _Text:
    def __init__(self, content: bytes) -> None:
        self.lines = iter(content.splitlines())

    def integer(self) -> int:
        word = next(self.lines)
        return NA_INTEGER if word == b"NA" else int(word)

    def string(self, length: int) -> bytes:
        return codecs.decode(next(self.lines).replace(rb"\?", b"?"), "unicode_escape").encode(
            "latin-1"
        )

    def array(self, kind: str, length: int) -> np.ndarray:
        if kind == "i4":
            return np.array([self.integer() for _ in range(length)], kind)
        words = [next(self.lines).decode().replace("NA", "nan") for _ in range(length)]
        if kind == "u1":
            return np.array([int(word, 16) for word in words], kind)
        return np.array([float.fromhex(word) if "x" in word else float(word) for word in words])


class _StreamParser:
    def __init__(self, stream: _Binary | _Text) -> None:
        self.stream = stream
        self.references: list[RObject] = []

    def item(self, flags: int | None = None) -> RObject:
        flags = self.stream.integer() if flags is None else flags
        kind = flags & 255
        if kind in CONSTANTS:
            return RObject()
        if kind == REFERENCE:
            return self.references[((flags >> 8) or self.stream.integer()) - 1]
        if kind in PAIRS:
            return self._pairs(flags)
        if kind == COMPACT:
            return self._compact()
        found = RObject(kind)
        if kind in (SYMBOL, ENVIRONMENT, POINTER, WEAK, *NAMED_ENVIRONMENTS):
            self.references.append(found)
        found.values = self._values(kind)
        if flags & HAS_ATTRIBUTES:
            found.attributes = self._attributes()
        return found

    def _values(self, kind: int) -> Any:
        stream = self.stream
        if kind == SYMBOL:
            return self._characters()
        if kind in NAMED_ENVIRONMENTS:
            stream.integer()
            return self._values(STRINGS)
        if kind == STRINGS:
            return [self._characters() for _ in range(self._length())]
        if kind in (LIST, EXPRESSIONS):
            return [self.item() for _ in range(self._length())]
        if kind in (LOGICAL, INTEGER, REAL, RAW):
            return stream.array({REAL: "f8", RAW: "u1"}.get(kind, "i4"), self._length())
        if kind == COMPLEX:
            stream.array("f8", 2 * self._length())
        elif kind in PRIMITIVES:
            stream.string(stream.integer())
        elif kind == BYTECODE:
            stream.integer()
            self._skip_bytecode()
        elif kind in (ENVIRONMENT, POINTER):
            if kind == ENVIRONMENT:
                stream.integer()
            for _ in range(4 if kind == ENVIRONMENT else 2):
                self.item()
        elif kind not in (WEAK, S4):
            raise ValueError(f"an object of unknown type {kind}")
        return ()

    def _length(self) -> int:
        length = self.stream.integer()
        if length < 0:
            raise ValueError("a vector is too long")
        return length

    def _characters(self) -> str | bytes | None:
        flags, length = self.stream.integer(), self.stream.integer()
        if length == -1:
            return None
        text = self.stream.string(length)
        if flags & UTF_8_OR_ASCII or text.isascii():
            return text.decode(errors="replace")
        return text.decode("cp1252", errors="replace") if flags & LATIN_1 else text

    def _pairs(self, flags: int) -> RObject:
        """A linked list, as a list with names. It is a loop, since workspaces are long."""
        kind, names, values = flags & 255, [], []
        while flags & 255 in PAIRS:
            if flags & HAS_ATTRIBUTES:
                self.item()
            names.append(self.item().values if flags & HAS_TAG else None)
            values.append(self.item())
            flags = self.stream.integer()
        self.item(flags)
        if kind != PAIRLIST:
            return RObject()
        return RObject(LIST, values, {"names": RObject(STRINGS, names)})

    def _attributes(self) -> dict[str, RObject]:
        pairs = self.item()
        return dict(zip(pairs.attribute("names"), pairs.values, strict=True))

    def _compact(self) -> RObject:
        """A vector that R keeps in a short form, such as 1:1000."""
        form, state, attributes = self.item().values[0].values, self.item(), self._attributes()
        if form in ("compact_intseq", "compact_realseq"):
            length, start, step = map(int, state.values)
            return RObject(REAL, range(start, start + length * step, step), attributes)
        if form.startswith("wrap_"):
            return RObject(state.values[0].kind, state.values[0].values, attributes)
        if form == "deferred_string":  # Numbers that are yet to be written out.
            numbers = state.values[0].values
            text = [None if n != n or n == NA_INTEGER else f"{n:.15g}" for n in numbers]
            return RObject(STRINGS, text, attributes)
        return RObject()

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self.stream.integer()):
            kind = self.stream.integer()
            if kind == BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_call(kind)

    def _skip_call(self, kind: int) -> None:
        while True:
            if kind == SHARED:
                self.stream.integer()
                return
            if kind == SHARED_DEFINITION:
                _, kind = self.stream.integer(), self.stream.integer()
            if kind not in CALLS | CALLS_WITH_ATTRIBUTES:
                self.item()
                return
            for _ in range(1 if kind in CALLS else 2):  # The attributes, and the tag.
                self.item()
            self._skip_call(self.stream.integer())
            kind = self.stream.integer()
