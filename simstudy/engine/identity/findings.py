"""What a walk comes across, beside the description that it makes."""

import os
from dataclasses import dataclass, field
from typing import Any

from simstudy.engine.identity import named_files, programs, sources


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
    texts: set[str] = field(default_factory=set)  # of any length, which may hold names
    docstrings: set[str | None] = field(default_factory=set)
    namespaces: dict[int, dict[str, Any]] = field(default_factory=dict)  # of its functions
    names: set[str] = field(default_factory=set)
    homes: set[str] = field(default_factory=set)
    counted: set[str] = field(default_factory=set)  # files that the description already holds
    unfollowed: set[str] = field(default_factory=set)  # files of code, which count whole
    computes_imports: bool = False

    @property
    def code_texts(self) -> set[str]:
        return self.texts - self.docstrings

    def files_reached(self, trace: Trace) -> list[str]:
        """Checksums of the files that the description does not yet hold."""
        if not (self.words or self.texts or self.unfollowed or self.computes_imports):
            return []
        data = named_files.data_files(self.homes, self.words, self.names, self.code_texts)
        if self.computes_imports:
            self.unfollowed |= named_files.importable_files(self.homes, self.words)
        code, followed = set[str](), set[str]()
        while latest := (data | self.unfollowed) - followed:
            followed |= latest
            self.unfollowed.update(p for p in latest - trace.code_files if p.endswith(".py"))
            modules = sources.with_imports(self.unfollowed) - code
            code |= modules
            named = programs.named_by_scripts(latest & data, {os.getcwd(), *self.homes})
            named |= named_files.named_in(modules)
            data.update(path for path in named if not sources.is_the_script(path))
        data -= self.counted | code | trace.code_files
        trace.code_files |= code
        trace.data_files |= data
        return sources.checksums_as_loaded(code) + sorted(map(sources.checksum, data))
