"""The keywords of the toolkit's functions, and errors that speak of them.

Each keyword is a key of the pipeline file, and is checked by the same code. The messages of that
code, and of the readers, name keys as the file does. A Python user is shown the keyword instead.
"""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from pydantic import BaseModel

from wrgeo.config.options import (
    EtlOptions,
    FloorRule,
    Inputs,
    MarketOptions,
    SolveOptions,
    UncertaintyOptions,
)
from wrgeo.errors import InputError, did_you_mean
from wrgeo.sources.spec import FlowsSpec, QuickStatsSpec, RightsSpec, StreamsSpec

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CALLS: dict[str, type[BaseModel]] = {
    "build_basin": EtlOptions,
    "Basin.market": MarketOptions,
    "Market.solve": SolveOptions,
    "Market.draw": UncertaintyOptions,
}
_OPTIONS = {key for section in _CALLS.values() for key in section.model_fields}
_INPUTS = {*Inputs.model_fields, "book"}
_INNER_KEYS = {
    key
    for kind in (RightsSpec, StreamsSpec, FlowsSpec, QuickStatsSpec, FloorRule)
    for key in kind.model_fields
}
_QUOTED_OR_KEY = re.compile(
    r'"[^"]*"|'  # Users' own text is in quotes, and stays as it is.
    r"(?<![\w/\\.-])"  # A key is not the end of a path or of a longer name.
    r"(?P<brackets>\[{1,2})?(?P<dotted>[a-z_]+(?:\.\w+)+)(?(brackets)\]{1,2})"
    r"(?P<value> = (?:true\b|false\b)?)?"
)
_SECTION = re.compile(r"\[(?:inputs|basin|etl|market|solve|uncertainty)\]: ")


def keywords_for(section: type[BaseModel], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick a section's keys from a call's arguments. None stands for the default."""
    given = {key: arguments.get(key) for key in section.model_fields}
    return {key: value for key, value in given.items() if value is not None}


def require_known(call: str, keywords: Mapping[str, Any], known: Sequence[str]) -> None:
    """Refuse a keyword that a call does not have, unless it is None, and say what was meant."""
    for keyword, value in keywords.items():
        if keyword in known or value is None:
            continue
        homes = [other for other, section in _CALLS.items() if keyword in section.model_fields]
        advice = f" Give it to {homes[0]}." if homes else did_you_mean(keyword, known)
        listed = f" Its keywords are {', '.join(name for name in known if name != 'self')}."
        raise InputError(f'{call} has no keyword "{keyword}".{advice or listed}')


def with_python_errors(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Have a function suggest the keyword that was meant, and word its errors in Python's terms."""
    name, signature = function.__qualname__, inspect.getfullargspec(function)
    known = [*signature.args, *signature.kwonlyargs]

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not signature.varkw:
            require_known(name, keywords, known)
            for keyword in keywords.keys() - known:
                del keywords[keyword]
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            # read_rights takes the keys of the input rights as its own keywords, and so on.
            error.args = (in_python_terms(str(error), own_input=name.removeprefix("read_")),)
            raise

    return call


def in_python_terms(message: str, own_input: str = "") -> str:
    """Rewrite the keys of a pipeline file in a message as the toolkit's keywords.

    >>> in_python_terms('Set etl.undated = "most_junior", or inputs.rights.columns.qa_af.')
    'Set undated="most_junior", or rights["columns"]["qa_af"].'
    >>> in_python_terms("Set rights.crs in market.csv.", own_input="rights")
    'Set `crs` in market.csv.'
    """

    def keyword(found: re.Match[str]) -> str:
        if not found["dotted"] or not (
            path := _keyword_path(found["dotted"].split("."), own_input)
        ):
            return found[0]
        name = path[0] + "".join(f'["{key}"]' for key in path[1:])
        if found["value"]:
            return name + found["value"].replace(" = ", "=").title()
        return name if path[1:] else f"`{name}`"

    message = _QUOTED_OR_KEY.sub(keyword, _SECTION.sub("", message))
    return message.replace("[uncertainty]", "draws").replace("[basin]", "`within` or `outlet`")


def _keyword_path(dotted: list[str], own_input: str) -> list[str]:
    """Find the keyword, and the keys inside it, that a dotted name stands for.

    It gives nothing for a name that is no key, such as that of the file streams.links.csv.
    """
    section, *path = dotted
    if section in _INPUTS:
        # The readers and clear_book have no section for their inputs.
        section, path = "inputs", dotted
    # Only the name of a column can be anything.
    if not _INNER_KEYS.issuperset(path[1:-1] if path[-2:-1] == ["columns"] else path[1:]):
        return []
    if section == "inputs" and path[0] in _INPUTS:
        is_part = path[0] == "rights" and path[1:2] in (["diversions"], ["places_of_use"])
        return path[1:] if is_part or (path[0] == own_input and path[1:]) else path
    if section == "basin":
        return {"watersheds": ["within"], "outlet": ["outlet"]}.get(path[0], [])
    is_option = section in ("etl", "market", "solve", "uncertainty") and path[0] in _OPTIONS
    return path if is_option else []
