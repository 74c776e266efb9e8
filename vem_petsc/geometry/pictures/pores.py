"""Finds the pores of a picture through which fluid can pass."""

import numpy as np
from scipy import ndimage

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.graphs import linked_classes


def join_seams(level: Array) -> tuple[bool, bool]:
    """Whether the picture repeats along x and along y. Where it does, its two rims become equal.

    It repeats if opposite rims differ about as neighbouring lines do, and far less than by chance.
    """
    repeats = []
    for lines in (level.T, level):
        first, last = lines[[0, -1]] > 0.5
        usual = np.diff(lines > 0.5, axis=0).sum() / (len(lines) - 1)
        chance = first.sum() + last.sum() - 2 * first.sum() * last.mean()
        repeats.append(bool((first != last).sum() <= min(3 * usual + 2, 0.4 * chance)))
        if repeats[-1]:
            # A tie goes to the fluid, so that no throat closes.
            lines[0] = lines[-1] = (lines[0] + lines[-1]) / 2 + 1e-3 * (first != last)
    return repeats[0], repeats[1]


def open_pores(fluid: Array, repeats: tuple[bool, bool]) -> tuple[Array, int]:
    """Their pixels, and the number of the other pores. Pixels that share an edge connect.

    A pore is open if it leads from one side to another, or continues such a pore where the picture
    repeats. If none does, one that holds most of the fluid is a cavity or a vessel, and stays.
    """
    labels, count = ndimage.label(fluid)
    if count == 0:
        raise InputError("it shows nothing but solid and noise")
    sides = labels[:, 0], labels[:, -1], labels[0], labels[-1]
    touches = np.array([np.bincount(side, minlength=count + 1) > 0 for side in sides])
    touches[:, 0] = False
    rim = np.concatenate([sides[2], sides[1], sides[3][::-1], sides[0][::-1]])
    openings = np.bincount(rim[rim != np.roll(rim, 1)], minlength=count + 1)
    # A pocket in a corner touches two sides with one opening, and leads nowhere.
    opposite = (touches[0] & touches[1]) | (touches[2] & touches[3])
    kept = opposite | ((touches.sum(axis=0) > 1) & (openings > 1))
    if not kept.any():
        sizes = np.bincount(labels[fluid])
        largest = sizes.argmax()
        if 2 * sizes[largest] <= sizes.sum() or (touches.any(axis=1) > touches[:, largest]).any():
            raise InputError(
                f"none of its {count:,} pores connects one side to another, so no fluid can "
                "flow through it; is `fluid` the right colour?"
            )
        kept[largest] = True
    seams = [np.column_stack(sides[2 * axis : 2 * axis + 2]) for axis in np.flatnonzero(repeats)]
    if seams:
        whole = linked_classes(np.concatenate(seams), count + 1)[1]
        kept = np.isin(whole, whole[kept])
    return kept[labels], count - int(kept.sum())
