"""Carries a decorrelation over to a changed set of ambiguities, which saves most of the work."""

from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Ints

_MOST_CHANGED = 0.4  # of the ambiguities; after more, a fresh start is as quick


class Combinations(NamedTuple):
    """A basis of the integer combinations whose coefficients add up to zero in every family."""

    design: Floats  # a column for each ambiguity
    identity: Ints  # of each ambiguity: another arc has another
    family: Ints

    def adapted(self, identity: Ints, family: Ints) -> Floats | None:
        """The `design` for these ambiguities instead; None if too many have changed."""
        same = (self.identity[:, None] == identity) & (self.family[:, None] == family)
        old, kept = same.nonzero()
        if len(self.identity) + len(identity) - 2 * len(kept) > _MOST_CHANGED * len(identity):
            return None
        design, families = self.design, family.tolist()
        for column in sorted(set(range(len(self.identity))).difference(old.tolist())):
            design = _without(design, column)
        adapted, count = np.zeros((len(identity), len(identity))), len(design)
        adapted[:count, kept] = design.take(old, 1)
        # A new ambiguity comes in as its difference from the first of its family.
        first = {families[column]: column for column in sorted(kept.tolist(), reverse=True)}
        for column in sorted(set(range(len(identity))).difference(kept.tolist())):
            kin = first.setdefault(families[column], column)
            if kin != column:
                adapted[count, column], adapted[count, kin] = 1.0, -1.0
                count += 1
        return adapted[:count]


def _without(design: Floats, column: int) -> Floats:
    """Euclid's algorithm leaves one row with this ambiguity in it, and that row goes."""
    while len(rows := design[:, column].nonzero()[0]):
        pivot = rows[-1 - np.abs(design[rows, column])[::-1].argmin()]  # the least sure of those
        if len(rows) == 1:
            return np.concatenate((design[:pivot], design[pivot + 1 :]))
        times = np.rint(design[:, column] / design[pivot, column])
        times[pivot] = 0.0
        design = design - times[:, None] * design[pivot]
    return design
