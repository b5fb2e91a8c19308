"""What a walk comes across, beside the description that it makes."""

from dataclasses import dataclass, field
from typing import Any

from simstudy.engine.identity import named_files, sources


@dataclass
class Trace:
    has_code: bool = False  # any that is not a library's
    code_files: set[str] = field(default_factory=set)
    data_files: set[str] = field(default_factory=set)
    checksums: dict[str, str] = field(default_factory=dict)  # of those, and of what they import
    imported: set[tuple[str, str]] = field(default_factory=set)  # what a worker loads by name
    variables: dict[tuple[int, str], Any] = field(default_factory=dict)  # the owner of each


@dataclass
class Found:
    """What has turned up within one outermost thing of the user's, beside its description."""

    more: list[Any] = field(default_factory=list)
    words: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)
    homes: set[str] = field(default_factory=set)
    counted: set[str] = field(default_factory=set)  # files that the description already holds
    unfollowed: set[str] = field(default_factory=set)  # files of code, which count whole
    computes_imports: bool = False

    def files_reached(self, trace: Trace) -> list[str]:
        """Checksums of the files that the description does not yet hold."""
        if not (self.words or self.unfollowed or self.computes_imports):
            return []
        data = named_files.data_files(self.homes, self.words, self.names)
        self.unfollowed.update(p for p in data - trace.code_files if p.endswith(".py"))
        if self.computes_imports:
            self.unfollowed |= named_files.importable_files(self.homes, self.words)
        code = sources.with_imports(self.unfollowed)
        data |= named_files.named_in(code)
        data -= self.counted | code | trace.code_files
        trace.code_files |= code
        trace.data_files |= data
        return sources.checksums_as_loaded(code) + sorted(map(sources.checksum, data))
