"""Compiled steps of the minimum mapping unit. A patch is 4-connected pixels of one class."""

import numpy as np

from rsclassify.cluster.kernels.jit import kernel, step
from rsclassify.cluster.kernels.sets import root_of

#: Columns of the table of edge pixels. A patch's totals are in the row of its root.
VALUE, FIRST, PIECE, PARENT, SIZE, BEST = range(6)
_CLASS_BITS = 16
_LAST_CLASS = 2**_CLASS_BITS - 1


@step
def _rank(size: int, value: int) -> int:
    """The larger patch is the greater; of two equal ones, that of the lower class."""
    return size << _CLASS_BITS | (_LAST_CLASS - value)


def find_patches(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's patch in an image of classes, and each patch's size and class."""
    patch = np.empty(values.size, np.int32)
    sizes, classes = np.empty(values.size, np.int64), np.empty(values.size, np.int64)
    flat = values.astype(np.uint16).ravel()
    count = _number_patches(flat, values.shape[1], patch, sizes, classes)
    return patch.reshape(values.shape), sizes[:count], classes[:count]


@kernel
def _number_patches(
    values: np.ndarray, width: int, patch: np.ndarray, sizes: np.ndarray, classes: np.ndarray
) -> int:
    """Fill in each pixel's patch, and each patch's size and class. Images are flat."""
    for start in range(0, len(values), width):
        for at in range(start, start + width):
            continues = at > start and values[at - 1] == values[at]
            patch[at] = patch[at - 1] if continues else at
            above = at - width
            joined = continues and above > 0 and values[above - 1] == values[at]
            if above >= 0 and values[above] == values[at] and not joined:
                ours, theirs = root_of(patch, at), root_of(patch, above)
                patch[max(ours, theirs)] = min(ours, theirs)
    count = 0
    for at in range(len(values)):  # a parent comes before its children, so it has its number
        if patch[at] == at:
            patch[at], sizes[count], classes[count] = count, 0, values[at]
            count += 1
        else:
            patch[at] = patch[patch[at]]
        sizes[patch[at]] += 1
    return count


@kernel
def rank_neighbours(
    patch: np.ndarray, width: int, sizes: np.ndarray, classes: np.ndarray, best: np.ndarray
) -> None:
    """Raise each patch's `best` to the rank of its greatest neighbour in the block."""
    for start in range(0, len(patch), width):
        for at in range(start, start + width):
            ours = patch[at]
            for theirs in (patch[max(at - 1, start)], patch[at - width if start else at]):
                if ours != theirs and classes[ours] and classes[theirs]:
                    best[ours] = max(best[ours], _rank(sizes[theirs], classes[theirs]))
                    best[theirs] = max(best[theirs], _rank(sizes[ours], classes[ours]))


@kernel
def absorb(sizes: np.ndarray, classes: np.ndarray, best: np.ndarray, least: int) -> int:
    """Give each small patch the class of a greater neighbour, and count those that have one."""
    changed = 0
    for n in range(len(sizes)):
        if sizes[n] < least and best[n] > _rank(sizes[n], classes[n]):
            classes[n] = _LAST_CLASS - (best[n] & _LAST_CLASS)
            changed += 1
    return changed


@kernel
def join_across(table: np.ndarray, first: int, second: int, length: int) -> None:
    """Make one patch of the pieces that meet along two facing edges."""
    parents = table[:, PARENT]
    for n in range(length):
        if table[first + n, VALUE] == table[second + n, VALUE] != 0:
            ours, theirs = root_of(parents, first + n), root_of(parents, second + n)
            if ours != theirs:
                parents[min(ours, theirs)] = max(ours, theirs)
                table[max(ours, theirs), SIZE] += table[min(ours, theirs), SIZE]


@kernel
def flatten(table: np.ndarray, first: int, length: int) -> None:
    """Point these rows straight at their roots."""
    parents = table[:, PARENT]
    for row in range(first, first + length):
        parents[row] = root_of(parents, row)


@kernel
def rank_across(table: np.ndarray, first: int, second: int, length: int) -> None:
    """As `rank_neighbours`, along two facing edges that have been flattened."""
    for n in range(length):
        ours, theirs = table[first + n], table[second + n]
        if ours[VALUE] != theirs[VALUE] and ours[VALUE] and theirs[VALUE]:
            own, other = table[ours[PARENT]], table[theirs[PARENT]]
            own[BEST] = max(own[BEST], _rank(other[SIZE], theirs[VALUE]))
            other[BEST] = max(other[BEST], _rank(own[SIZE], ours[VALUE]))
