"""Read JSON as people save it, and check its values with messages that name the place."""

import json
import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from wrgeo.errors import InputError, LimitError, did_you_mean
from wrgeo.solver.model.limits import check_length, check_sizes

MAX_FILE_BYTES = 256 * 2**20
MAX_WHOLE_NUMBER = 2**53
NEWEST_VERSION = 2
SURVEY_FROM_BYTES = 16 * 2**20
_SPLIT = 'Split the market by basin, or give a "river" in place of "pairs".'

Parsed = TypeVar("Parsed")


def read_json(path: str | Path, parse: Callable[[Any], Parsed]) -> Parsed:
    """Parse a file's content. Any InputError gains the file's name."""
    try:
        return parse(_decode(_read_bytes(Path(path))))
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except MemoryError:
        pass  # Leaving the handler frees what was parsed.
    raise LimitError(f"{path}: too large for the memory that is free. {_SPLIT}")


def _read_bytes(path: Path) -> bytes:
    """Read a file, unless it is over the limit."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise LimitError(f"larger than the limit of {MAX_FILE_BYTES // 2**20} MB. {_SPLIT}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None


def _decode(content: bytes) -> Any:
    """Parse JSON in any of its encodings, and say in plain words where it is faulty."""
    try:
        text = content.decode(json.detect_encoding(content)).strip("\ufeff\x1a")
        if not text.strip():
            raise InputError("the file is empty.")
        if len(content) >= SURVEY_FROM_BYTES:
            check_sizes(text)
        return json.loads(text, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8 JSON.") from None
    except json.JSONDecodeError as error:
        near = error.doc[max(error.pos - 20, 0) : error.pos + 20]
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}, near {near!r}: "
            f"{error.msg}. JSON takes straight double quotes, and no comments or trailing commas."
        ) from None
    except RecursionError:
        raise LimitError("lists or objects are nested too deeply for a wrgeo file.") from None
    except ValueError:
        raise LimitError("a number has thousands of digits. Correct it.") from None


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make an object's dict, refusing a repeated key, of which `json` would keep the last value."""
    found = dict(items)
    if len(found) < len(items):
        key = Counter(key for key, _ in items).most_common(1)[0][0]
        where = f"the object with id {json_text(found['id'])}" if "id" in found else "one object"
        raise InputError(f"the key {json_text(key)} appears twice in {where}. Keep one of them.")
    return found


def json_text(value: Any) -> str:
    """Write a value for a message as JSON would, cut short if it is long."""
    if isinstance(value, list | tuple | dict):
        return "an object" if isinstance(value, dict) else f"a list of {len(value):,}"
    text = json.dumps(value, ensure_ascii=False, default=repr)
    text = text.encode("utf-8", "backslashreplace").decode("utf-8")
    return text if len(text) <= 60 else f"{text[:57]}..."


def check_header(data: Any, name: str) -> None:
    """Refuse another kind of file, or a version that this wrgeo does not know."""
    if not isinstance(data, dict):
        raise InputError(f"expected a {name} object in braces, found {json_text(data)}.")
    if data.get("format", name) != name:
        raise InputError(f'"format" is {json_text(data["format"])}, but a "{name}" file is needed.')
    version = as_whole(data.get("version", 1), "version", least=1)
    if version > NEWEST_VERSION:
        raise InputError(
            f"the file has format version {version}, and this wrgeo reads up to version "
            f"{NEWEST_VERSION}. Upgrade wrgeo."
        )


def as_object(
    value: Any, place: str, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Any]:
    """Check that a value is an object with just these keys, and drop null optional ones."""
    if not isinstance(value, dict):
        raise InputError(f"{place} must be an object in braces, not {json_text(value)}.")
    for key in value:
        if key not in required and key not in optional:
            known = [*required, *optional]
            hint = did_you_mean(str(key), known) or f" Known keys: {', '.join(known)}."
            raise InputError(f"{place} has an unknown key {json_text(key)}.{hint}")
    for key in required:
        if key not in value:
            raise InputError(f'{place} lacks the key "{key}". Add it.')
    return {key: item for key, item in value.items() if item is not None or key in required}


def as_list(value: Any, place: str, most: float = math.inf) -> Sequence[Any]:
    """Check that a value is a list of `most` entries at most."""
    if not isinstance(value, list | tuple):
        raise InputError(f"{place} must be a list in square brackets, not {json_text(value)}.")
    check_length(len(value), place, most)
    return value


def as_name(value: Any, place: str) -> str:
    """Check that a value is a name, and return it as text.

    A whole number stands for its digits, since ids often lose their quotes.
    """
    if isinstance(value, str):
        if value.strip() and (value.isascii() or value == value.encode(errors="replace").decode()):
            return str(value)
    elif _is_finite(value) and value == int(value) and (isinstance(value, int) or value < 2**53):
        return str(int(value))
    raise InputError(f"{place} must be a name in double quotes, not {json_text(value)}.")


def as_number(value: Any, place: str, least: float = 0) -> float:
    """Check that a value is a finite number of `least` or more, and return it as a float."""
    if not _is_finite(value) or value < least:
        kind = "a finite number" + (f" of {least} or more" if least > -math.inf else "")
        raise InputError(f"{place} must be {kind}, not {json_text(value)}.{_unquote(value)}")
    return float(value) + 0.0  # adding zero turns -0.0 into 0.0


def as_whole(value: Any, place: str, least: float = 0) -> int:
    """Check that a value is a whole number of `least` or more, and return it as an int."""
    if not _is_finite(value) or value != int(value) or value < least:
        kind = "a whole number" + (f" of {least} or more" if least > -math.inf else "")
        raise InputError(f"{place} must be {kind}, not {json_text(value)}.{_unquote(value)}")
    if abs(value) > MAX_WHOLE_NUMBER:
        raise LimitError(f"{place} is {json_text(value)}; the limit is {MAX_WHOLE_NUMBER:,}.")
    return int(value)


def as_choice(value: Any, place: str, choices: Sequence[str]) -> Any:
    """Check that a value is one of the choices, and suggest the nearest if it is not."""
    if not isinstance(value, str) or value not in choices:
        listed = " or ".join(f'"{choice}"' for choice in choices)
        hint = did_you_mean(value, choices) if isinstance(value, str) else ""
        raise InputError(f"{place} must be {listed}, not {json_text(value)}.{hint}")
    return value


def _is_finite(value: Any) -> bool:
    try:
        return not isinstance(value, bool) and math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def _unquote(value: Any) -> str:
    return " Write numbers as plain digits, without quotes." if isinstance(value, str) else ""
