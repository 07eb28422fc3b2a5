"""One period of a waveform, checked and converted before any of it is transmitted."""

from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from band2_hardware.errors import RadioSettingError
from band2_hardware.radio import Loop, Samples

IN_MEMORY_BYTES = 1 << 25
"""A longer period goes to a temporary file."""


@dataclass(frozen=True)
class Period:
    """Samples in the converter's form, so that keeping a radio fed costs one copy however they were made."""

    length: int
    dtype: np.dtype[Any]
    store: IO[bytes]
    once: bool

    def read(self, start: int, count: int) -> NDArray[Any]:
        """Return `count` samples of the endless repetition, indexed [sample, I or Q]."""
        if count > self.length:
            return np.resize(self.read(start, self.length), (count, 2))
        start %= self.length
        size = 2 * self.dtype.itemsize
        self.store.seek(start * size)
        data = self.store.read(count * size)
        self.store.seek(0)
        data += self.store.read(count * size - len(data))
        return np.frombuffer(data, self.dtype).reshape(count, 2)


def encode(block: Samples, bits: int | None) -> NDArray[Any]:
    """Return I and Q in turn, as floats or rounded to signed codes of `bits` bits.

    The client libraries truncate and wrap, so neither is left to them.

    >>> encode(np.array([1 - 1j, 0.5 + 0.006j], np.complex64), 8).tolist()
    [127, -127, 64, 1]
    """
    parts = np.ascontiguousarray(block, np.complex64).view(np.float32)
    peak = np.abs(parts).max(initial=0)
    if not np.isfinite(peak):
        raise RadioSettingError("the waveform holds NaN or infinite samples; mend it before transmitting")
    if peak > 1:
        raise RadioSettingError(f"the waveform reaches {peak:.3g} times full scale; scale it down to 1 or less")
    if bits is None:
        return parts
    scale = 1 << (bits - 1)
    return np.clip(np.rint(parts * scale), 1 - scale, scale - 1).astype(np.int8 if bits <= 8 else np.int16)


def store_period(loop: Loop, bits: int | None) -> Period:
    """Go through `loop` once and keep it. The caller closes the store."""
    dtype = encode(np.zeros(0, np.complex64), bits).dtype
    store = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
    try:
        length = sum(store.write(encode(block, bits).tobytes()) for block in loop.blocks()) // (2 * dtype.itemsize)
        if length != loop.length or not length:
            raise RadioSettingError(f"the waveform gave {length} samples for a period of {loop.length}")
    except BaseException:
        store.close()
        raise
    return Period(length, dtype, store, loop.once)
