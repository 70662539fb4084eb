"""Hold what an inspection found, and write it as text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from wrgeo.files.spec import InputSpec
from wrgeo.sources.tidy import Source


@dataclass(frozen=True)
class Finding:
    """Describes one thing that a file was recognised as."""

    what: str
    key: str = ""
    """The key of a pipeline file that takes it."""
    facts: dict[str, int | str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problem: str = ""
    """Why it cannot be used as it is."""
    warnings: list[str] = field(default_factory=list)
    """What could spoil the whole answer of a run on it."""
    spec: InputSpec | None = None
    """The file, and the layer in it, that was read."""
    source: Source | None = None
    """What the reader returned, for the layers and the records of a river."""

    def lines(self) -> Iterator[str]:
        """Write the finding for a terminal, with its warnings first."""
        yield f"Recognised as: {self.what}" + (f" ({self.key})" if self.key else "")
        yield from (f"  Warning: {warning}" for warning in self.warnings)
        for name, fact in self.facts.items():
            yield f"  {name}: {fact:,}" if isinstance(fact, int) else f"  {name}: {fact}"
        if self.columns:
            yield "  Matched columns:"
            yield from (f'    {name} = "{column}"' for name, column in self.columns.items())
        yield from (f"  Note: {note}" for note in self.notes)
        if self.problem:
            yield f"  Problem: {self.problem}"


@dataclass(frozen=True)
class Inspection:
    """Holds a file's layers, and everything that it was recognised as."""

    path: str
    layers: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    problem: str = ""
    """Why the file was recognised as nothing."""

    @property
    def usable(self) -> bool:
        """Say whether it can serve as some input as it is."""
        return any(not finding.problem for finding in self.findings)

    def to_text(self) -> str:
        """Write the layers, the findings and any problem for a terminal."""
        parts = [
            [self.path, *(f"  {line}" for layer in self.layers for line in layer.splitlines())]
        ]
        parts += [list(finding.lines()) for finding in self.findings]
        if self.problem:
            parts.append([f"Problem: {self.problem}"])
        text = "\n\n".join("\n".join(lines) for lines in parts)
        # A file's text must not steer the terminal.
        return re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", "?", text)
