"""A short filter as a product with a banded matrix, which BLAS works out several times as fast as numpy convolves."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

_ROWS_PER_PASS = 64
"""Few enough for the values of a group to stay in the processor's cache between its passes."""


class BandedFilter:
    """Weighted sums of `len(taps)` neighbouring values, starting at every `step`th, in the precision of the values.

    Each row of the product gives `outputs` sums. More would waste work on the matrix's zeros, and fewer would make
    the matrix too narrow to be efficient.

    >>> BandedFilter(np.array([1.0, 10.0]), step=2, outputs=2)(np.arange(7.0)).tolist()
    [10.0, 32.0, 54.0]
    """

    def __init__(self, taps: NDArray[np.inexact], step: int, outputs: int) -> None:
        self._taps, self._step, self._outputs = taps, step, outputs
        self._matrices: dict[np.dtype[np.inexact], NDArray[np.floating]] = {}

    def __call__(self, values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        """Return the sums for which there are enough values, which must be complex if the taps are."""
        matrix, count = self._matrix(values.dtype), max(0, (len(values) - len(self._taps)) // self._step + 1)
        numbers, (reach, width) = np.ascontiguousarray(values).view(matrix.dtype), matrix.shape
        hop = width * self._step
        # BLAS takes no rows that overlap, so a group is multiplied in several passes, each of rows far enough apart.
        passes = math.ceil(reach / hop)
        rows = passes * _ROWS_PER_PASS
        sums = np.empty((count // (rows * self._outputs) + 1, _ROWS_PER_PASS, passes, width), matrix.dtype)
        rest = numbers[(len(sums) - 1) * rows * hop :]
        last_group = np.concatenate([rest, np.zeros(rows * hop + reach, matrix.dtype)])
        for source, groups in ((numbers, sums[:-1]), (last_group, sums[-1:])):
            # The runs of values that the matrix multiplies, indexed [group, pass, row, value].
            strides = [apart * matrix.itemsize for apart in (rows * hop, hop, passes * hop, 1)]
            runs = as_strided(source, (len(groups), passes, _ROWS_PER_PASS, reach), strides, writeable=False)
            np.matmul(runs, matrix, out=groups.swapaxes(1, 2))
        return sums.reshape(-1).view(values.dtype)[:count]

    def _matrix(self, dtype: np.dtype[np.inexact]) -> NDArray[np.floating]:
        """For complex values, its rows and its columns are for I and Q in turn."""
        if dtype not in self._matrices:
            banded = np.zeros(((self._outputs - 1) * self._step + len(self._taps), self._outputs), complex)
            for output, column in enumerate(banded.T):
                column[output * self._step :][: len(self._taps)] = self._taps
            matrix = banded.real
            if dtype.kind == "c":
                matrix = np.kron(banded.real, np.eye(2)) + np.kron(banded.imag, [[0, 1], [-1, 0]])
            self._matrices[dtype] = matrix.astype(np.empty(0, dtype).real.dtype)
        return self._matrices[dtype]
