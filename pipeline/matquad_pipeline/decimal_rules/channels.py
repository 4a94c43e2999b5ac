"""A block Jacobi matrix whose channels do not all couple is several smaller ones, of which many may be alike."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from flint import arb, arb_mat
from scipy.sparse.csgraph import connected_components

from ..multiprecision.arithmetic import Matrix, identity
from ..multiprecision.jacobi_blocks import JacobiBlocks
from .newton import Node, nodes_of

Channels: TypeAlias = tuple[int, ...]


def solve_by_channels(blocks: JacobiBlocks, bits: int, earlier: dict[Channels, list[Node]]) -> list[Node]:
    """`nodes_of`, for each group of coupled channels apart. `earlier` takes their nodes from one run to the next."""
    solved: list[tuple[JacobiBlocks, list[Node]]] = []
    nodes, groups = [], _coupled(blocks)
    for channels in groups:
        part = JacobiBlocks(identity(len(channels)), *([_cut(B, channels) for B in row] for row in blocks[1:]))
        own = next((found for other, found in solved if other == part), None)
        if own is None:
            solved.append((part, own := nodes_of(part, bits, earlier.get(channels))))
        earlier[channels] = own
        R = arb_mat([[row[j] for j in channels] for row in blocks.root.tolist()])
        nodes += [node._replace(weight=(R * node.weight * R.transpose()).mid()) for node in own]
    return _merged(sorted(nodes, key=lambda node: node.x), blocks, bits) if len(groups) > 1 else nodes


def _coupled(blocks: JacobiBlocks) -> list[Channels]:
    size = blocks.ranks[0]
    if size == 1 or blocks.ranks[-1] < size:
        return [tuple(range(size))]
    linked = np.any([[entry != 0 for entry in block.entries()] for block in blocks.E + blocks.D], axis=0)
    count, labels = connected_components(linked.reshape(size, size), directed=False)
    return [tuple(np.flatnonzero(labels == label).tolist()) for label in range(count)]


def _cut(block: Matrix, channels: Sequence[int]) -> Matrix:
    return block if len(channels) >= block.nrows() else arb_mat([[block[i, j] for j in channels] for i in channels])


def _merged(nodes: list[Node], blocks: JacobiBlocks, bits: int) -> list[Node]:
    """Ascending nodes, with those that two groups share made one."""
    tolerance, merged = blocks.size() * arb(2) ** -bits, nodes[:1]
    for node in nodes[1:]:
        if node.x - (last := merged[-1]).x < tolerance:
            merged[-1] = Node(last.x, last.multiplicity + node.multiplicity, (last.weight + node.weight).mid())
        else:
            merged.append(node)
    return merged
