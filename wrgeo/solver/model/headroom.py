"""What a river with headroom must be like."""

import numpy as np

from wrgeo.arrays import Bools
from wrgeo.errors import InputError, some_of
from wrgeo.solver.model.json_input import shown
from wrgeo.solver.model.parts import River, Side


def check_headroom(river: River, sellers: Side, buyers: Side) -> None:
    if river.headroom is None:
        return
    headroom = np.asarray(river.headroom)
    is_whole = headroom.dtype.kind == "i" or not headroom.size
    if headroom.shape != (len(river.links),) or not is_whole or (headroom < -1).any():
        raise InputError(
            "river.headroom must hold a whole number for each link: 0 or more, or -1 for no limit."
        )
    if not river.has_headroom:
        return
    _require_tree(river)
    for place, side in (("sellers", sellers), ("buyers", buyers)):
        if len(faulty := np.flatnonzero(np.diff(side.reach_start) != 1)):
            raise InputError(
                f"{place} {some_of(shown(side.ids[at]) for at in faulty)}: with headroom, each "
                "agent must have exactly one reach. List only that of its main diversion."
            )


def _require_tree(river: River) -> None:
    network, count = river.network, len(river.names)

    def refuse(faulty: Bools, fault: str, remedy: str) -> None:
        if faulty.any():
            names = some_of(sorted(shown(river.names[at]) for at in np.flatnonzero(faulty)))
            raise InputError(
                f"river.links: with headroom, the river must be a tree, but {fault} {names}. "
                f"{remedy}, or remove the headroom."
            )

    splits = np.bincount(network.upstream, minlength=count) > 1
    refuse(splits, "more than one link leaves", "Keep only the link to the main channel")
    node = network.order.node_of_reach
    in_cycle = np.bincount(node)[node] > 1
    in_cycle[network.upstream[network.upstream == network.downstream]] = True
    refuse(in_cycle, "water flows in a circle through", "Remove a link of the circle")
