"""How a pipeline file describes an input. Imports no table or geospatial library."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator, model_validator


class InputSpec(BaseModel):
    """A file, and whatever about it cannot be told from its content. A bare path will do."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    path: Path
    layer: str | None = None
    """A layer of a geodatabase or GeoPackage, a sheet of a workbook, or a file in a zip."""
    crs: str | None = None
    encoding: str | None = None
    columns: dict[str, str] = {}
    """wrgeo's name for a column -> the name in the file."""
    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal[".", ","] | None = None
    key: str = "inputs"
    """Where this input stands in the pipeline file, for messages. Set by wrgeo."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | Path) else given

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
