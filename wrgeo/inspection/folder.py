"""Inspect everything in a folder, and list what could serve as a pipeline's input."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path

from wrgeo.errors import InputError
from wrgeo.files.formats import cannot_open, is_geodatabase
from wrgeo.files.locate import files_under, input_files, is_clutter
from wrgeo.files.spec import InputSpec
from wrgeo.inspection.recognition import inspect_file
from wrgeo.inspection.result import Finding, Inspection

ResultsIn = Callable[[Path], Collection[str]]
"""Names the files and folders that a run wrote in a folder."""

_RUN_RESULTS = "It holds the results of a run."
_UNKNOWN = "It is no input that wrgeo recognises."


@dataclass(frozen=True, eq=False)
class Candidate:
    """A file, or one layer of it, and an input that it was recognised as."""

    path: str
    """The way to it from the folder, with forward slashes."""
    layer: str | None
    """Set only if the file has other layers."""
    finding: Finding

    @property
    def label(self) -> str:
        return f"{self.path}:{self.layer}" if self.layer else self.path


@dataclass
class FolderSurvey:
    """Holds all that a folder's files were recognised as, and says why the rest are no inputs."""

    folder: Path
    candidates: list[Candidate] = field(default_factory=list)
    others: dict[str, str] = field(default_factory=dict)

    def of(self, key: str) -> list[Candidate]:
        """List the candidates for one key of a pipeline file, usable or not."""
        return [candidate for candidate in self.candidates if candidate.finding.key == key]


def survey_folder(folder: Path, results_in: ResultsIn) -> FolderSurvey:
    """Inspect each file in a folder and in those below it, but for the results of runs."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds your files.")
    files_under(folder)  # This refuses a folder with too many files.
    survey = FolderSurvey(folder)
    _Walk(survey, results_in).members_of(folder)
    return survey


@dataclass
class _Walk:
    survey: FolderSurvey
    results_in: ResultsIn
    seen: set[Path] = field(default_factory=set)

    def members_of(self, folder: Path) -> None:
        """Add each of a folder's members to the survey, with its sidecars as part of it."""
        self.seen.add(folder.resolve())
        try:
            members = sorted(path for path in folder.iterdir() if not is_clutter(path.name))
        except OSError as error:
            raise cannot_open(str(folder), error) from error
        results = self.results_in(folder)
        # A .dbf file has the other parts of its shapefile for sidecars too.
        leading = [x for x in members if x.suffix.lower() != ".dbf" and x.is_file()]
        sidecars = {part for x in leading for part in input_files(InputSpec(path=x)) if part != x}
        for member in members:
            if member in sidecars and member.suffix.lower() not in (
                ".shp",
                ".tif",
                ".tiff",
                ".img",
            ):
                continue
            if member.name in results:
                self._pass_over(member, "It is a result of a run.")
            elif member.suffix.lower() == ".toml":
                self._pass_over(member, "It is a pipeline file.")
            elif member.is_dir() and not is_geodatabase(member):
                self._add_folder(member)
            else:
                self._add(member, _inspected(member))

    def _add_folder(self, folder: Path) -> None:
        """Add a folder's members one by one, or the folder itself if they are one input's parts."""
        survey = self.survey
        if self.results_in(folder):
            return self._pass_over(folder, _RUN_RESULTS)
        if folder.resolve() in self.seen:
            return self._pass_over(folder, "It is a link to a folder that is already listed.")
        first, known = len(survey.candidates), set(survey.others)
        self.members_of(folder)
        own = {path: why for path, why in survey.others.items() if path not in known}
        keys = [candidate.finding.key for candidate in survey.candidates[first:]]
        inputs = {".".join(key.split(".")[:2]) for key in keys}
        is_in_parts = len(keys) > 1 or any(x.finding.problem for x in survey.candidates[first:])
        if len(inputs) != 1 or not is_in_parts or _RUN_RESULTS in own.values():
            return None
        whole = _inspected(folder)
        findings = whole.findings
        # A warning may be that two records disagree, and then the user must choose between them.
        if len(findings) == 1 and whole.usable and not findings[0].warnings:
            del survey.candidates[first:]
            survey.others = {path: why for path, why in survey.others.items() if path not in own}
            self._add(folder, whole)
        return None

    def _add(self, path: Path, inspection: Inspection) -> None:
        """Add what one file was recognised as, or else the reason that it is no input."""
        keyed = [finding for finding in inspection.findings if finding.key]
        for finding in keyed:
            layer = finding.spec.layer if finding.spec and len(inspection.layers) > 1 else None
            self.survey.candidates.append(Candidate(self._within(path), layer, finding))
        if keyed:
            return
        if inspection.findings:
            finding = inspection.findings[0]
            why = finding.problem or f"It holds {finding.what}, of no kind that wrgeo can tell."
            self._pass_over(path, why)
        else:
            self._pass_over(path, _UNKNOWN if inspection.layers else inspection.problem)

    def _pass_over(self, path: Path, why: str) -> None:
        self.survey.others[self._within(path)] = why

    def _within(self, path: Path) -> str:
        return path.relative_to(self.survey.folder).as_posix()


def _inspected(path: Path) -> Inspection:
    try:
        return inspect_file(InputSpec(path=path))
    except InputError as error:  # A link may lead nowhere.
        return Inspection(str(path), problem=str(error))
