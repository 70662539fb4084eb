"""Read a pipeline file, and say plainly what is wrong with it."""

import codecs
import re
import textwrap
import tomllib
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from wrgeo.addresses import without_keys
from wrgeo.config.options import PIPELINE_VERSION, Pipeline
from wrgeo.errors import InputError, did_you_mean
from wrgeo.files.spec import InputSpec

PIPELINE_FILE = "pipeline.toml"
MAX_PIPELINE_BYTES = 1_000_000
_PATH_HINT = "In a Windows path, use forward slashes or 'single quotes'."
_SLIPS = {
    "Cannot overwrite|Cannot declare": "This is already set higher in the file. Keep only one.",
    r"\\": _PATH_HINT,
    "[\u201c\u201d\u2018\u2019]": 'Use straight quotes ("), not curly ones.',
    "\u00a0": "Replace its non-breaking spaces with plain ones.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"=\s*\d+/\d+/": "Write a date as 1905-05-10.",
    r"=[\s\[]*[$.\d]": "Write a plain number such as 1200 or 0.5, and several as [5, 10].",
    r"=[\s\[]*[A-Za-z]": 'Put text in quotes, as in direction = "both".',
}
_FORMS = {
    "date": "should be a date, written as 1905-05-10",
    "float": "should be a plain number, such as 0.5 for 50%",
}
Model = TypeVar("Model", bound=BaseModel)


def read_pipeline(path: Path) -> Pipeline:
    """Read and check a pipeline file, or the pipeline.toml of a folder.

    Its paths come back absolute, and none of them is opened.
    """
    path = pipeline_file(path)
    pipeline = pipeline_of({"name": path.stem} | _parse(path), str(path), path.absolute().parent)
    for spec in input_specs(pipeline):
        if any(character < " " for character in str(spec.path)):
            raise InputError(
                f"{path}: a backslash in {spec.key} was read as an escape. {_PATH_HINT}"
            )
    return pipeline


def pipeline_file(path: Path) -> Path:
    """Give the pipeline file that a path stands for: itself, or a folder's pipeline.toml."""
    if not path.is_dir():
        return path
    if (path / PIPELINE_FILE).is_file():
        return path / PIPELINE_FILE
    inside = [*sorted(path.glob("*.toml")), *path.glob("inputs/*.toml")]
    example = f", such as {inside[0]}" if inside else ""
    raise InputError(
        f"{path} is a folder with no {PIPELINE_FILE}. Write one with `wrgeo init`, or give a "
        f"pipeline file{example}."
    )


def is_pipeline(path: Path) -> bool:
    """Say whether a path is meant as a pipeline: a .toml file, or a folder with a pipeline.toml."""
    return path.suffix.lower() == ".toml" or (path.is_dir() and (path / PIPELINE_FILE).is_file())


def pipeline_of(document: dict[str, Any], label: str, folder: Path | None = None) -> Pipeline:
    """Check a pipeline's keys, whether they come from a file or from a dict."""
    version = document.get("version")
    if isinstance(version, int) and version > PIPELINE_VERSION:
        raise InputError(
            f"{label} is a version {version} pipeline file, and this wrgeo reads up to version "
            f"{PIPELINE_VERSION}. Upgrade wrgeo."
        )
    return checked(Pipeline, {"name": "run"} | document, label, folder=folder)


def with_section(pipeline: Pipeline, name: str, keys: dict[str, Any], label: str) -> Pipeline:
    """Replace one whole section of a pipeline, and check it against the others."""
    return checked(Pipeline, dict(pipeline) | {name: keys}, label)


def checked(
    kind: type[Model], document: Any, label: str, *, key: str = "", folder: Path | None = None
) -> Model:
    """Validate a document of keys, and turn each fault into a plain sentence.

    `label` starts each error. Paths start at `folder`, by default the current one.
    """
    try:
        model = kind.model_validate(document, context={"folder": folder or Path.cwd()})
    except ValidationError as error:
        problems = dict.fromkeys(_describe(details, kind) for details in _root_causes(error))
        raise InputError("\n".join(f"{label}: {problem}" for problem in problems)) from None
    return _with_keys(model, key)


def input_specs(model: BaseModel) -> Iterator[InputSpec]:
    """List every input named in a pipeline or a part of one, nested inputs too."""
    if isinstance(model, InputSpec):
        yield model
    for _, value in model:
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, BaseModel):
                yield from input_specs(item)


def _parse(path: Path) -> dict[str, Any]:
    """Read a file as TOML, however Windows saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_PIPELINE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot open the pipeline file {path}: {error.strerror}.") from None
    if len(raw) > MAX_PIPELINE_BYTES:
        raise InputError(f"{path} is too large to be a pipeline file. Give a .toml file.")
    text = _decode(raw, path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None


def _advice(text: str, error: Exception) -> str:
    """Quote the line at fault, with the remedy if it is one of the usual slips."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    advice = next(
        (advice for sign, advice in _SLIPS.items() if re.search(sign, f"{error}\n{line}")), ""
    )
    return f"\n  {without_keys(line).strip()[:120]}\n{advice}".rstrip()


def _decode(raw: bytes, path: Path) -> str:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        # Text in an unknown code page does no harm in a comment, so only other lines count.
        for number, line in enumerate(raw.splitlines(), start=1):
            if is_utf16 or not _before_comment(line).isascii():
                raise InputError(
                    f"{path}, line {number}, is not UTF-8. Save it as UTF-8."
                ) from error
        return raw.decode("ascii", errors="replace")


def _before_comment(line: bytes) -> bytes:
    code, _, comment = line.partition(b"#")
    is_inside_quotes = code.count(b'"') % 2 or code.count(b"'") % 2
    return code + comment if is_inside_quotes else code


def _with_keys(model: Model, key: str) -> Model:
    """Tell each input where it stands in the file, so that a reader can name the key to set."""
    updates: dict[str, Any] = {"key": key} if isinstance(model, InputSpec) else {}
    if isinstance(model, InputSpec) and model.held:
        updates["path"] = Path(f"The {key.rpartition('.')[2]} frame")
    for name, value in model:
        inner = f"{key}.{name}".lstrip(".")
        if isinstance(value, BaseModel):
            updates[name] = _with_keys(value, inner)
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            updates[name] = tuple(_with_keys(item, inner) for item in value)
    return model.model_copy(update=updates)


def _root_causes(error: ValidationError) -> list[ErrorDetails]:
    """Drop "too short" where the list is short only because its items were refused."""
    found = error.errors()
    parents = {details["loc"][:-1] for details in found}
    return [d for d in found if not (d["type"] == "too_short" and d["loc"] in parents)]


def _describe(details: ErrorDetails, kind: type[BaseModel]) -> str:
    """Word one of pydantic's errors for someone who wrote a pipeline file."""
    location = [part for part in details["loc"] if isinstance(part, str) and part != "[key]"]
    key = ".".join(location)
    if details["type"] == "extra_forbidden":
        return f'unknown key "{key}".{_suggest(location, kind)}'
    if details["type"] == "missing" and isinstance(details["loc"][-1], str):
        return f"{key} is missing. Add it."
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    message = _FORMS.get(details["type"].partition("_")[0], message)
    if details["type"] == "model_type" and details["ctx"]["class_name"].endswith("Spec"):
        message = "should be the path of a file, or in Python a DataFrame"
    if isinstance(details["input"], dict):
        return f"[{key}]: {message}." if key else f"{message}."
    given = textwrap.shorten(without_keys(repr(details["input"])), 80, placeholder=" ...")
    return f"{key} = {given}: {message}."


def _suggest(location: list[str], kind: type[BaseModel]) -> str:
    """Say where an unknown key belongs, or which key was probably meant."""
    *section, word = location
    keys_by_section = dict(_sections(kind, ()))
    for other, keys in keys_by_section.items():
        if word in keys and len(other) <= 1:
            return f" It belongs in [{other[0]}]." if other else " It belongs at the top."
    known = keys_by_section.get(tuple(section), [])
    return did_you_mean(word, known) or f" The keys here are {', '.join(known)}."


def _sections(
    model: type[BaseModel], section: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    yield section, [name for name in model.model_fields if name not in ("key", "held")]
    for name, field in model.model_fields.items():
        for inner in _models_in(field.annotation):
            yield from _sections(inner, (*section, name))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) in (Union, types.UnionType, tuple, Annotated):
        for argument in get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
