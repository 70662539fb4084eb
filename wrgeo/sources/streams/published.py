"""Read the links that a product publishes: nodes, a next-line column, or a table of pairs."""

from dataclasses import dataclass, replace

import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.files.catalog import LayerInfo, candidate_layers, list_layers, listed
from wrgeo.files.headers import reject_unknown_names
from wrgeo.files.layers import holds
from wrgeo.files.placeholders import FILL_NUMBER
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table, load
from wrgeo.sources.link_files import LINK_TABLES, tables_beside
from wrgeo.sources.spec import StreamsSpec
from wrgeo.sources.streams import products
from wrgeo.sources.streams.lines import COASTLINE, MINOR_DIVERGENCE, is_kind
from wrgeo.sources.streams.links import in_circles
from wrgeo.sources.streams.products import KIND, LINK_DIRECTION, NODES, Product

# The NHD's codes for pairs that carry no water: a network's start, its end, and the coast.
NOT_FLOWING = ("712", "713", "714")
NO_REACH = ("", "0", "-1", "-9998", "-9999")
MOST_BRANCHES = 50


@dataclass(frozen=True)
class Published:
    """Holds a product's own links, and says `how` they were given."""

    how: str
    links: pd.DataFrame
    """upstream, downstream; either may be a line that the layer lacks."""
    routed: pd.Series
    """The ids that the product places in its network, linked or not."""
    minor: pd.Series
    """The ids that it calls the lesser branch of a split."""


def links_in(table: Table, ids: pd.Series) -> Published | None:
    """Read the links of a table with a row for each line, from its nodes or next-line column."""
    flows = ~is_kind(table, COASTLINE) & (ids != "")
    minor = ids[table.ids("divergence") == MINOR_DIVERGENCE]
    if table.has("from_node") and table.has("to_node"):
        start, end = table.ids("from_node"), table.ids("to_node")
        if (has_nodes := flows & ~(start.isin(NO_REACH) & (start == end))).any():
            nodes = pd.DataFrame({"id": ids, "start": start, "end": end})[has_nodes]
            links = _links_at_nodes(table, nodes, "from_node")
            return Published("nodes", links, ids[has_nodes], minor)
    if table.has("sequence") and table.has("sequence_below"):
        is_routed = flows & ~table.ids("sequence").isin(NO_REACH)
        if is_routed.any():
            nodes = _nodes_by_sequence(table.where(is_routed)).assign(id=ids)
            links = _links_at_nodes(table, nodes, "sequence_above")
            return Published(table.columns["sequence_below"], links, ids[is_routed], minor)
    if table.has("to_reach") and table.has("reach_id"):
        below = table.ids("to_reach")
        is_last = below.isin(_placeholders(ids))
        links = pd.DataFrame({"upstream": ids, "downstream": below})[flows & ~is_last]
        if (below != "").any():
            return Published(table.columns["to_reach"], links, ids[flows], minor)
    return None


def links_from_tables(
    spec: StreamsSpec, product: Product, ids: pd.Series, notes: list[str]
) -> Published | None:
    """Read links from the table that the spec names, or else one in or beside the lines' file."""
    if spec.links:
        reject_unknown_names(spec.links, products.LINK_COLUMN_NAMES)
        named = candidate_layers(spec.links)
        tables = _link_tables(spec.links, named, product) or named[:1]
    else:
        own = InputSpec(
            path=spec.path, encoding=spec.encoding, key=f"{spec.key}.links", held=spec.held
        )
        found = [table for table in list_layers(own) if not holds(table, None)]
        for path in tables_beside(spec, LINK_TABLES):
            found += list_layers(own.model_copy(update={"path": path}))
        tables = _link_tables(own, found, product)
    for table in tables:
        if published := _read_link_table(table, product, _placeholders(ids), notes):
            return replace(published, how=f"{published.how} in {table.name}")
        notes.append(f"{table.label} has columns for links, but they are empty.")
    if spec.links:
        raise InputError(f"{notes[-1]} Name another table in {spec.links.key}, or remove that key.")
    return None


def is_link_table(layer: LayerInfo) -> bool:
    """Say whether, by its header, a table holds the links of lines that are kept elsewhere."""
    return not holds(layer, None) and any(
        _has_a_row_a_line(layer, product) or layer.has(product.pairs)
        for product in (*products.PRODUCTS, products.PLAIN_LINES)
    )


def _placeholders(ids: pd.Series) -> set[str]:
    """List the values that stand for no line. Where lines count from 0, that 0 is a line."""
    return set(NO_REACH) - set(ids[ids.isin(NO_REACH)]) | {""}


def _has_a_row_a_line(table: LayerInfo, product: Product) -> bool:
    return table.has(product.ids) and products.has_links(table, product)


def _link_tables(spec: InputSpec, tables: list[LayerInfo], product: Product) -> list[LayerInfo]:
    """List the tables that may hold the links, best first.

    A table of nodes before one of pairs, since only that tells the minor branches.
    """
    by_line = [table for table in tables if _has_a_row_a_line(table, product)]
    by_pair = [table for table in tables if table not in by_line and table.has(product.pairs)]
    if len(rivals := by_line or by_pair) > 1:
        raise InputError(
            f"{spec.path.name} has several tables of links: {listed(rivals)}. "
            f"Name one in {spec.key}."
        )
    return by_line + by_pair[:1]


def _read_link_table(
    info: LayerInfo, product: Product, no_reach: set[str], notes: list[str]
) -> Published | None:
    """Read the links from a table of nodes or of pairs, or None if it has none."""
    if _has_a_row_a_line(info, product):
        table = load(info, product.ids, {**product.next_reach, **NODES, **KIND})[0]
        published = links_in(table, table.ids("reach_id"))
    else:
        table = load(info, product.pairs, LINK_DIRECTION)[0]
        pairs = pd.DataFrame({end: table.ids(end) for end in product.pairs})
        flows = ~table.ids("link_direction").isin(NOT_FLOWING) & ~pairs.isin(no_reach).any(axis=1)
        routed = pd.concat([pairs["upstream"], pairs["downstream"]])
        published = Published("pairs", pairs[flows], routed, routed[:0]) if len(table) else None
    notes.extend(table.notes)
    return published


def _nodes_by_sequence(table: Table) -> pd.DataFrame:
    """Give each of 3DHP's lines a start and an end node, named for the main line that leaves it.

    No line names a minor branch as the one below, so it starts where the line above it ends.
    """
    own, below, above = (table.ids(column) for column in products.SEQUENCE)
    below = below.mask(below.isin(NO_REACH))
    start = above.map(below.groupby(own).first()).fillna(own)
    end = below.map(start.groupby(own).first()).fillna(below).fillna("")
    return pd.DataFrame({"start": start, "end": end}, dtype="str")


def _false_nodes(nodes: pd.DataFrame) -> list[str]:
    """List the nodes such as 0 and 9999 that are both above and below some line.

    A table may write one at every head and outlet. Where it closes no circle, it is a junction.
    """
    suspects = nodes.start[nodes.start.str.fullmatch(f"0|{FILL_NUMBER}")].unique()
    if not len(suspects):
        return []
    codes, names = pd.factorize(pd.concat([nodes.start, nodes.end]))
    is_circular = in_circles(codes[: len(nodes)], codes[len(nodes) :], len(names))
    return sorted(names[is_circular].intersection(suspects))


def _links_at_nodes(table: Table, nodes: pd.DataFrame, column: str) -> pd.DataFrame:
    """Link each line to those that start at the node where it ends."""
    if not nodes["id"].is_unique:
        nodes = nodes.drop_duplicates()
        if len(reused := nodes.loc[nodes["id"].duplicated(), "id"].unique()):
            raise InputError(
                f"{table.name}: {len(reused):,} ids stand for lines with different nodes "
                f"({some_of(reused)}). Give each line an id of its own."
            )
    leaving = nodes[["id", "start"]].set_axis(["downstream", "node"], axis=1)
    arriving = nodes[["id", "end"]].set_axis(["upstream", "node"], axis=1)
    # Negative numbers and blanks stand for an unknown node, and join nothing.
    leaving = leaving[(leaving["node"] != "") & ~leaving["node"].str.startswith("-")]
    if false_nodes := _false_nodes(nodes.loc[leaving.index]):
        table.notes.append(
            f"{table.name}: node {some_of(false_nodes)} would close the river into a circle, so it "
            "stands for no node, and joins nothing."
        )
        leaving = leaving[~leaving["node"].isin(false_nodes)]
    branches = leaving["node"].value_counts()
    crowded = branches.index[branches > MOST_BRANCHES].intersection(arriving["node"])
    if len(crowded):
        raise InputError(
            f'{table.name}, column "{table.columns.get(column)}": more than {MOST_BRANCHES} '
            f"lines start at one node ({some_of(crowded)}), so it is no real junction. Correct "
            'the nodes, or set inputs.streams.link_by = "geometry".'
        )
    return arriving.merge(leaving, on="node")[["upstream", "downstream"]]
