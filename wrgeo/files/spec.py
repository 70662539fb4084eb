"""How a pipeline file describes an input. Imports no table or geospatial library."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationInfo,
    field_validator,
    model_validator,
)


@dataclass(frozen=True, eq=False)
class HeldFrame:
    """A caller's DataFrame, which compares by identity."""

    frame: Any


class InputSpec(BaseModel):
    """A file, and whatever about it cannot be told from its content. A bare path will do, and
    in Python a frame may stand for the path."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    text_suffixes: ClassVar[tuple[str, ...]] = ()
    """In a folder or zip, files with these endings are listed even if they look like no table."""

    path: Path
    """A file, folder or zip, from the pipeline file's folder. On Windows, write it with `/` or in
    'single quotes'."""
    layer: str | None = None
    """A layer, a sheet, or a file inside the folder or zip. Needed only if several fit."""
    crs: str | None = None
    """Such as `"EPSG:2927"`. It replaces the file's own."""
    encoding: str | None = None
    """Such as `"cp1251"`, for text and `.dbf` files. A byte-order mark overrules it."""
    columns: dict[str, str] = {}
    """wrgeo's name for a column = the name in the file."""
    date_order: Literal["mdy", "dmy"] | None = None
    """`"mdy"` or `"dmy"`."""
    decimal: Literal[".", ","] | None = None
    """`"."` or `","`."""
    # Set by wrgeo: where the input stands in the pipeline file, for messages; and a caller's frame.
    key: str = "inputs"
    held: InstanceOf[HeldFrame] | None = Field(default=None, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_path(cls, given: Any) -> Any:
        if isinstance(given, str | PathLike) or hasattr(given, "iloc"):
            given = {"path": given}
        if isinstance(given, dict) and hasattr(given.get("path"), "iloc"):
            frame = given["path"].to_frame("geometry") if given["path"].ndim == 1 else given["path"]
            return given | {"path": "frame", "held": HeldFrame(frame)}
        return given

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError) as error:
            raise ValueError('is no known encoding; try "utf-8", "cp1252" or "utf-16"') from error
        return encoding

    @field_validator("path")
    @classmethod
    def _anchor(cls, path: Path, info: ValidationInfo) -> Path:
        # Backslashes are turned so that a pipeline file written on Windows runs anywhere.
        portable = Path(str(path).replace("\\", "/"))
        if portable.parts[:1] == ("~",):
            portable = portable.expanduser()
        return Path((info.context or {}).get("folder", ""), portable)
