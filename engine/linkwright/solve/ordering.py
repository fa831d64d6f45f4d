"""The shape of a group's factor: which columns are its border, and the order of its blocks."""

from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush

from linkwright.errors import RuleError

MOST_TILES = 2_000_000  # 600 MB.
_SHARED = 4  # A joint that fewer blocks share is never worth a place in the border.


def choose_border(blocks: int, sharing: Sequence[int], widths: Sequence[int]) -> list[int]:
    """Choose the frames whose columns are cheaper to keep out of the sparse factor.

    Args:
        blocks: How many blocks the group has.
        sharing: For each frame, how many blocks it moves.
        widths: For each frame, how many columns it has.
    """
    shared = sorted((k for k, n in enumerate(sharing) if n >= _SHARED), key=lambda k: -sharing[k])
    # The costs count vector operations, roughly.
    assembly = sum(3.5 * widths[k] * sharing[k] ** 2 for k in shared)
    best, least, columns = 0, float("inf"), 0
    for count in range(len(shared) + 1):
        clique = sharing[shared[count]] if count < len(shared) else 0
        panels = -(-columns // 6)
        cost = assembly + 7.0 * clique**3 + 150.0 * blocks * panels * (2 + panels)
        if cost < least:
            best, least = count, cost
        if count < len(shared):
            assembly -= 3.5 * widths[shared[count]] * clique**2
            columns += widths[shared[count]]
    return sorted(shared[:best])


def eliminate(blocks: int, cliques: Iterable[Sequence[int]]) -> tuple[list[int], list[list[int]]]:
    """Order blocks by minimum degree, where the blocks of each clique share a column.

    Returns:
        Each block's place in the order; and for each place, the later places that it fills.
    """
    neighbours: list[set[int]] = [set() for _ in range(blocks)]
    for clique in cliques:
        _refuse_dense(len(clique) ** 2 // 2)
        for block in clique:
            neighbours[block].update(clique)
    for block, others in enumerate(neighbours):
        others.discard(block)
    queue = [(len(others), block) for block, others in enumerate(neighbours)]
    heapify(queue)
    order: list[int] = []
    places, tiles = [-1] * blocks, 0
    while queue:
        degree, block = heappop(queue)
        others = neighbours[block]
        if places[block] >= 0 or degree != len(others):
            continue
        places[block] = len(order)
        order.append(block)
        tiles += degree
        _refuse_dense(tiles)
        for other in others:
            around = neighbours[other]
            around |= others
            around -= {block, other}
            heappush(queue, (len(around), other))
    return places, [sorted(places[other] for other in neighbours[block]) for block in order]


def _refuse_dense(tiles: int) -> None:
    if tiles > MOST_TILES:
        raise RuleError(
            f"more than {MOST_TILES:,} pairs of constraints are coupled through shared joints. "
            "Lock some of those joints, or split the model into driven sub-linkages"
        )
