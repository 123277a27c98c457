"""Memory by satellite and signal that follows a changing list of rows."""

import numpy as np

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.signals import SIGNAL_COUNT


def signal_keys(sat: Ints, signal: Ints) -> Ints:
    """One number for each row, in the order of an epoch's rows."""
    return sat * SIGNAL_COUNT + signal


class SignalTable:
    """A column of numbers for each signal seen lately.

    The first number of a column is the time in seconds at which it was last written. A column
    older than `keep_s` is dropped when another is added, which bounds the table.
    """

    def __init__(self, blank: Floats, keep_s: float) -> None:
        self._blank = blank[:, None]
        self._keep_s = keep_s
        self.keys: Ints = np.array([np.iinfo(np.int64).max])  # ends every search
        self.values: Floats = self._blank.copy()

    def columns(self, keys: Ints, now_s: float) -> Ints:
        """Where the sorted `keys` are in `values`. A new key gets a blank column."""
        columns = self.keys.searchsorted(keys)
        if self.keys[columns].tobytes() == keys.tobytes():
            return columns
        kept = self.values[0] >= now_s - self._keep_s
        kept[columns] = kept[-1] = True
        old_keys, old_values = self.keys[kept], self.values[:, kept]
        self.keys = np.sort(np.append(old_keys, keys[self.keys[columns] != keys]))
        self.values = self._blank.repeat(len(self.keys), axis=1)
        self.values[:, self.keys.searchsorted(old_keys)] = old_values
        return self.keys.searchsorted(keys)
