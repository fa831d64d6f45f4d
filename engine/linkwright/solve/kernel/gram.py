"""Factoring and solving `J E Jᵀ + D`, where E is the columns' ease and D the rows' damping.

The sparse columns give `L P Lᵀ`, in tiles of 6x6. Border columns would fill every tile, so they are
added afterwards, six at a time, each six as one more triangular factor in product form. That form
stays exact where the sparse part alone is singular, which the Woodbury identity does not.

No row is dropped for being redundant. Each gets a damping far below its own scale, which keeps
the matrix positive definite; the next Newton step removes the little error that this leaves.
"""

from math import sqrt

from linkwright.solve.kernel.jit import compiled, inlined
from linkwright.solve.kernel.memory import Table, span
from linkwright.solve.kernel.structs import Block, Group, Panel
from linkwright.solve.kernel.vectors import Vec6, after6, all6, dot, joined, unit6, vec3


@compiled
def _clear(square: Table[Vec6]) -> None:
    for k in range(6):
        square[k] = all6(0.0)


@compiled
def _add_outer(square: Table[Vec6], left: Vec6, right: Vec6) -> None:
    for k in range(6):
        square[k] += left * right[k]


@compiled
def _times(square: Table[Vec6], v: Vec6) -> Vec6:
    first = square[0] * v[0] + square[1] * v[1] + square[2] * v[2]
    return first + (square[3] * v[3] + square[4] * v[4] + square[5] * v[5])


@inlined
def _times_transposed(square: Table[Vec6], v: Vec6) -> Vec6:
    first = vec3(dot(square[0], v), dot(square[1], v), dot(square[2], v))
    return joined(first, vec3(dot(square[3], v), dot(square[4], v), dot(square[5], v)))


@inlined
def _back_substituted(lower: Table[Vec6], v: Vec6) -> Vec6:
    """Solve with the transpose of a diagonal tile, in scalars: each lane waits for the last."""
    f = v[5]
    e = v[4] - lower[4][5] * f
    d = v[3] - lower[3][5] * f - lower[3][4] * e
    c = v[2] - lower[2][5] * f - lower[2][4] * e - lower[2][3] * d
    b = v[1] - lower[1][5] * f - lower[1][4] * e - lower[1][3] * d - lower[1][2] * c
    a = v[0] - lower[0][5] * f - lower[0][4] * e - lower[0][3] * d - lower[0][2] * c
    return joined(vec3(a - lower[0][1] * b, b, c), vec3(d, e, f))


@compiled
def _assemble(group: Group) -> None:
    blocks, entries, tiles = group.blocks, group.entries, group.tiles
    for tile in tiles:
        _clear(tile.values)
    for block in blocks:
        _clear(block.lower)
        block.scale = all6(0.0)
    for column in group.columns:
        ease = column.ease
        if ease == 0.0:
            continue
        for index in range(column.first_entry, column.end_entry):
            block, rates = blocks[entries[index].block], entries[index].rates
            eased = rates * ease
            block.scale += eased * rates
            if not column.is_border:
                _add_outer(block.lower, eased, rates)
                at = block.first_tile
                for later in span(entries, index + 1, column.end_entry):
                    while tiles[at].row != later.block:
                        at += 1
                    _add_outer(tiles[at].values, later.rates, eased)


@inlined
def _pivot(lower: Table[Vec6], j: int, damping: Vec6) -> float:
    """Take row j out of the later rows of a diagonal tile, and return its pivot."""
    column = lower[j]
    pivot = max(column[j], 0.0) + damping[j]
    lower[j] = gains = column * after6(j) * (1.0 / pivot)
    for k in range(j + 1, 6):
        lower[k] -= gains * column[k]
    return pivot


@compiled
def _eliminate(group: Group, block: Block, least: Vec6) -> None:
    """Factor one block's rows, and take them out of the later blocks."""
    lower, tiles = block.lower, span(group.tiles, block.first_tile, block.end_tile)
    damping = block.damping + least
    # Written out: in a loop, each lane would be picked through memory.
    pivots = joined(
        vec3(_pivot(lower, 0, damping), _pivot(lower, 1, damping), _pivot(lower, 2, damping)),
        vec3(_pivot(lower, 3, damping), _pivot(lower, 4, damping), _pivot(lower, 5, damping)),
    )
    block.pivots = pivots
    for tile in tiles:
        values = tile.values
        for j in range(6):
            for k in range(j + 1, 6):
                values[k] -= values[j] * lower[j][k]
            values[j] *= 1.0 / pivots[j]
    for index in range(len(tiles)):
        later = group.blocks[tiles[index].row]
        at = later.first_tile
        for other in range(index, len(tiles)):
            target = later.lower
            if other > index:
                while group.tiles[at].row != tiles[other].row:
                    at += 1
                target = group.tiles[at].values
            for j in range(6):
                _add_outer(target, tiles[other].values[j] * -pivots[j], tiles[index].values[j])


@compiled
def _panels(group: Group, number: int) -> Table[Panel]:
    return span(group.panels, number * len(group.blocks), (number + 1) * len(group.blocks))


@compiled
def _add_border(group: Group, number: int) -> None:
    """Add six border columns to the factor."""
    blocks, panels, state = group.blocks, _panels(group, number), group.scratch
    for panel in panels:
        _clear(panel.rows)
    for lane in range(6):
        if group.border[6 * number + lane] >= 0:
            column = group.columns[group.border[6 * number + lane]]
            unit = unit6(lane) * sqrt(column.ease)
            for entry in span(group.entries, column.first_entry, column.end_entry):
                _add_outer(panels[entry.block].rows, unit, entry.rates)
    # Substitute all six forward, through the sparse factor and then the earlier panels.
    for index in range(len(blocks)):
        rows, block = panels[index].rows, blocks[index]
        for j in range(6):
            for k in range(j + 1, 6):
                rows[k] -= rows[j] * block.lower[j][k]
        for tile in span(group.tiles, block.first_tile, block.end_tile):
            for j in range(6):
                _add_outer(panels[tile.row].rows, rows[j] * -1.0, tile.values[j])
    for before in range(number):
        _clear(state)
        for index in range(len(blocks)):
            rows, earlier = panels[index].rows, _panels(group, before)[index]
            for j in range(6):
                rows[j] -= _times(state, earlier.rows[j])
                _add_outer(state, rows[j], earlier.gains[j])
    # As in a Kalman filter: `state` is the freedom that the rows so far leave these columns.
    for k in range(6):
        state[k] = unit6(k)
    for index in range(len(blocks)):
        panel, pivots = panels[index], blocks[index].pivots
        for j in range(6):
            spread = _times(state, panel.rows[j])
            added = max(dot(spread, panel.rows[j]), 0.0)
            panel.gains[j] = spread * (1.0 / (pivots[j] + added))
            _add_outer(state, panel.gains[j], spread * -1.0)
            blocks[index].pivots += unit6(j) * added


@compiled
def factor(group: Group, relative: float, absolute: float) -> None:
    """Factor the matrix. Each row's damping grows by `relative` times its scale, and `absolute`."""
    _assemble(group)
    for block in group.blocks:
        _eliminate(group, block, block.scale * relative + all6(absolute))
    for number in range(len(group.border) // 6):
        _add_border(group, number)


@compiled
def substitute(group: Group) -> None:
    """Solve with the factor. The blocks' `dual` is the right-hand side, and then the solution."""
    blocks, count = group.blocks, len(group.border) // 6
    for block in blocks:
        dual, lower = block.dual, block.lower
        for j in range(5):
            dual -= lower[j] * dual[j]
        block.dual = dual
        for tile in span(group.tiles, block.first_tile, block.end_tile):
            blocks[tile.row].dual -= _times(tile.values, dual)
    for number in range(count):
        state = all6(0.0)
        for index in range(len(blocks)):
            panel, given, dual = _panels(group, number)[index], blocks[index].dual, all6(0.0)
            for j in range(6):
                value = given[j] - dot(panel.rows[j], state)
                state += panel.gains[j] * value
                dual += unit6(j) * value
            blocks[index].dual = dual
    for block in blocks:
        block.dual = block.dual / block.pivots
    for number in range(count - 1, -1, -1):
        state = all6(0.0)
        for index in range(len(blocks) - 1, -1, -1):
            panel, given, dual = _panels(group, number)[index], blocks[index].dual, all6(0.0)
            for j in range(5, -1, -1):
                value = given[j] - dot(panel.gains[j], state)
                state += panel.rows[j] * value
                dual += unit6(j) * value
            blocks[index].dual = dual
    for index in range(len(blocks) - 1, -1, -1):
        block = blocks[index]
        dual = block.dual
        for tile in span(group.tiles, block.first_tile, block.end_tile):
            dual -= _times_transposed(tile.values, blocks[tile.row].dual)
        block.dual = _back_substituted(block.lower, dual)
