"""Places buses as in a single-line diagram: the longest path runs straight, and laterals branch off."""

from collections import defaultdict
from collections.abc import Sequence

Places = dict[str, tuple[int, int]]


def place(buses: Sequence[str], links: Sequence[tuple[str, str]]) -> tuple[Places, dict[str, str]]:
    """Each bus's column and row, and its parent in a spanning tree from the first bus.

    No two branches of that tree cross. Parts that no link joins to it go below.
    """
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    places: Places = {}
    parents: dict[str, str] = {}
    for root in buses:
        if root in places:
            continue
        children: dict[str, list[str]] = {root: []}
        order = [root]
        for bus in order:
            for other in neighbours[bus]:
                if other not in children:
                    children[other], parents[other] = [], bus
                    children[bus].append(other)
                    order.append(other)
        length: dict[str, int] = {}
        for bus in reversed(order):
            children[bus].sort(key=lambda child: -length[child])
            length[bus] = 1 + (length[children[bus][0]] if children[bus] else 0)
        tree = _place_tree(root, children, length)
        shift = (
            min(row for _, row in places.values()) - 1 - max(row for _, row in tree.values()) if places else 0
        )
        places |= {bus: (column, row + shift) for bus, (column, row) in tree.items()}
    return places, parents


def _place_tree(root: str, children: dict[str, list[str]], length: dict[str, int]) -> Places:
    places: Places = {}
    reach = {side: [0] * length[root] for side in (-1, 1)}  # the outermost row in use, by column
    waiting = [(root, 0, 0)]
    while waiting:
        bus, column, side = waiting.pop()  # the farthest lateral first, so that nearer ones pass outside it
        row = 0
        if bus != root:
            span = slice(column - 1, column + length[bus])
            side = side or min(reach, key=lambda s: max(reach[s][span]))
            row = max(reach[side][span]) + 1
            reach[side][span] = [row] * (length[bus] + 1)
        while True:
            places[bus] = column, side * row
            waiting += [(child, column + 1, side) for child in children[bus][1:]]
            if not children[bus]:
                break
            bus, column = children[bus][0], column + 1
    return places
