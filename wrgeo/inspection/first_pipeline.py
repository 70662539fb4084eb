"""Write the text of a first pipeline file, with comments for someone who will edit it."""

import json
import textwrap
from collections.abc import Iterator

from wrgeo.inspection.choosing import Choices
from wrgeo.inspection.findings import WITHOUT_COST
from wrgeo.inspection.folder import Candidate
from wrgeo.text import printable

_MOST_NAMED_WATERSHEDS = 3


def pipeline_text(choices: Choices, folder_name: str) -> str:
    """Lay out the chosen inputs and basin, with the options that are nearest to practice."""
    names = [name or watershed for watershed, name in choices.watersheds.items()]
    name = ", ".join(names) if len(names) <= _MOST_NAMED_WATERSHEDS else folder_name
    heading = _comment(
        "Written by wrgeo init, with the options that are nearest to how water is leased. The "
        "comments give those of the paper (Adiga et al., 2024), which are the defaults."
    )
    basin = _comment(f"{', '.join(names)}. {choices.inferences.get('basin', '')}")
    sections = [
        [heading, "version = 1", f"name = {_text(name)}"],
        ["[inputs]", *_inputs(choices)],
        ["[basin]", basin, f"watersheds = [{', '.join(map(_text, choices.watersheds))}]"],
        ["[etl]", *_etl(choices)],
        ["[market]", *_market(choices)],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"


def _inputs(choices: Choices) -> Iterator[str]:
    for role, candidate in choices.inputs.items():
        if "." in role:
            continue
        more = {
            part.partition(".")[2]: _spec(own, {})
            for part, own in choices.inputs.items()
            if part.startswith(f"{role}.")
        }
        if role == "flows":
            more = {key: _text(value) for key, value in choices.flow_keys.items()}
            if "unit" in choices.inferences:
                yield _comment(choices.inferences["unit"])
        yield f"{role} = {_spec(candidate, more)}"
    if "corrections" not in choices.inputs:
        yield "# To correct rights or to mark doubts as checked, edit a copy of a run's doubts.csv:"
        yield '# corrections = "fixes.csv"'


def _etl(choices: Choices) -> Iterator[str]:
    if not choices.maps_crops:
        yield "# No fields are tied to the rights, so their water is estimated from their records."
        yield 'without_fields = "estimate"'
    yield '# A right cannot lease more than its annual quantity (Qa). The paper has "need".'
    yield 'volume = "capped"'
    yield '# Only consumed water moves, as others rely on the return flow. The paper has "applied".'
    yield 'basis = "consumptive"'
    if "bids" in choices.inputs:
        return
    costless = [x.label for x in choices.inputs.values() if x.finding.facts.get(WITHOUT_COST)]
    if costless:
        yield _comment(
            f"Values are gross revenue, as in the paper, since crops in {' and '.join(costless)} "
            'have no cost. Give each a cost_usd_per_acre in inputs.crops, then set "net" here.'
        )
        yield 'valuation = "gross"'
    else:
        yield '# A grower who fallows saves the crop\'s variable cost. The paper has "gross".'
        yield 'valuation = "net"'


def _market(choices: Choices) -> Iterator[str]:
    if "flows" in choices.inputs:
        yield "# Each year of the flows is a scenario. To run only some, list them here."
        yield "# years = [2001, 2015]"
        yield "# The paper has no flows, and cuts the basin's water by shares, such as these."
        yield "# availability = [0.3, 0.5, 0.7]"
        if "bids" not in choices.inputs:
            yield "# A lease is valued on the water that each right really has, day by day."
            yield 'lease_value = "real_water"'
    else:
        yield "# With no flows, each scenario is a share of the basin's need that can be met."
        yield "availability = [0.3, 0.5, 0.7, 0.9]"
        yield "# The size of the lots, in acre-feet. The paper has [5, 10, 20]."
        yield "unit_af = [1]"
        if "bids" not in choices.inputs:
            yield '# Rounding to whole lots adds no water. The paper has "up".'
            yield 'rounding = "conserve"'
    yield '# Rights of one date share a shortage in proportion. The paper has "seniority".'
    yield 'curtailment = "prorate"'
    yield "# Put in your own cost of review and brokerage. The paper has none."
    yield "cost_usd_per_af = 0"


def _spec(candidate: Candidate, more: dict[str, str]) -> str:
    """Write an input as a bare path, or as a table if it needs more keys."""
    keys = ({"layer": _text(candidate.layer)} if candidate.layer else {}) | more
    if not keys:
        return _text(candidate.path)
    pairs = (f"{key} = {value}" for key, value in ({"path": _text(candidate.path)} | keys).items())
    return f"{{ {', '.join(pairs)} }}"


def _text(text: str) -> str:
    """Quote text for TOML, whose escapes are JSON's with one more."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _comment(text: str) -> str:
    return textwrap.fill(
        printable(text),
        100,
        initial_indent="# ",
        subsequent_indent="# ",
        break_on_hyphens=False,
        break_long_words=False,
    )
