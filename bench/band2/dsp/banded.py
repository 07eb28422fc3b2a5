"""A short filter as a product with a banded matrix, which BLAS works out several times as fast as numpy convolves."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from band2.dsp.signal import Floats


class BandedFilter:
    """Weighted sums of `len(taps)` neighbouring values, starting at every `step`th, in the precision of the values.

    Each row of the product gives `outputs` sums. More would waste work on the matrix's zeros, and fewer would make
    the matrix too narrow to be efficient.

    >>> BandedFilter(np.array([1.0, 10.0]), step=2, outputs=2)(np.arange(7.0)).tolist()
    [10.0, 32.0, 54.0]
    """

    def __init__(self, taps: Floats, step: int, outputs: int) -> None:
        self._taps, self._step, self._outputs = taps, step, outputs
        self._matrices: dict[np.dtype[np.inexact], NDArray[np.floating]] = {}

    def __call__(self, values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        """Return the sums for which there are enough values, which may be real or complex."""
        matrix, count = self._matrix(values.dtype), max(0, (len(values) - len(self._taps)) // self._step + 1)
        result = np.empty(count, values.dtype)
        numbers, sums = np.ascontiguousarray(values).view(matrix.dtype), result.view(matrix.dtype)
        (reach, width), rows = matrix.shape, count // self._outputs
        hop = width * self._step
        runs = as_strided(numbers, (rows, reach), (hop * numbers.itemsize, numbers.itemsize), writeable=False)
        whole_rows, last_row = sums[: rows * width].reshape(rows, width), sums[rows * width :]
        # BLAS takes no rows that overlap, so each product is of rows that lie far enough apart.
        for first in range(apart := math.ceil(reach / hop)):
            np.matmul(runs[first::apart], matrix, out=whole_rows[first::apart])
        rest = numbers[rows * hop :][:reach]
        last_row[:] = rest @ matrix[: len(rest), : len(last_row)]
        return result

    def _matrix(self, dtype: np.dtype[np.inexact]) -> NDArray[np.floating]:
        """For complex values, its rows and its columns are for I and Q in turn."""
        if dtype not in self._matrices:
            banded = np.zeros(((self._outputs - 1) * self._step + len(self._taps), self._outputs))
            for output, column in enumerate(banded.T):
                column[output * self._step :][: len(self._taps)] = self._taps
            self._matrices[dtype] = np.kron(banded, np.eye(2 if dtype.kind == "c" else 1)).astype(np.finfo(dtype).dtype)
        return self._matrices[dtype]
