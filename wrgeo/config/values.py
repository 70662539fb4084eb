"""The kinds of value that options take."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
)

Item = TypeVar("Item")


def _as_list(given: Any) -> Any:
    given = given.tolist() if hasattr(given, "tolist") else given
    return given if isinstance(given, list | tuple | range | set) else [given]


def _not_boolean(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("should be a number")
    return given


def _check_share(share: float) -> float:
    if not 0 <= share <= 1:
        raise ValueError("should be a share from 0 to 1; write 50% as 0.5")
    return share


def _check_spread(spread: float) -> float:
    if not 0 <= spread <= 2:
        raise ValueError("should be from 0 to 2; write a spread of about 25% as 0.25")
    return spread


def as_id(given: Any) -> Any:
    if isinstance(given, float) and given.is_integer():
        return str(int(given))
    return str(given).strip() if isinstance(given, int | str) else given


def as_lowering(given: Any) -> Any:
    if isinstance(given, str) and given.strip().lower() == "together":
        return "together"
    try:
        return TypeAdapter(bool).validate_python(given)
    except ValidationError:
        raise ValueError('should be true, false or "together"') from None


Several = Annotated[tuple[Item, ...], BeforeValidator(_as_list)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
UnitSize = Annotated[Number, Field(ge=0.01, le=10_000_000)]
Share = Annotated[Number, AfterValidator(_check_share)]
Spread = Annotated[Number, AfterValidator(_check_spread)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Month = Annotated[Whole, Field(ge=1, le=12)]
Id = Annotated[str, BeforeValidator(as_id)]
