"""Convolutional codes."""

from dataclasses import dataclass

import numpy as np

from band2.coding.bits import Bits


@dataclass(frozen=True)
class ConvolutionalCode:
    """A feed-forward code of rate 1/n. The top bit of each generator weighs the newest input.

    >>> ConvolutionalCode((0o7, 0o5)).encode(np.array([1], np.uint8)).tolist()
    [[1, 1], [1, 0], [1, 1]]
    """

    generators: tuple[int, ...]

    @property
    def memory(self) -> int:
        """The constraint length less one."""
        return max(self.generators).bit_length() - 1

    def encode(self, bits: Bits, *, tail_biting: bool = False) -> Bits:
        """Return the outputs, indexed [step, generator].

        The register starts at zero and is flushed by `memory` further steps. With `tail_biting` it starts from the
        message's last bits and no steps are added.
        """
        zeros = np.zeros(self.memory, np.uint8)
        padded = np.concatenate([bits[-self.memory :], bits] if tail_biting else [zeros, bits, zeros])
        steps = len(padded) - self.memory
        outputs = np.zeros((len(self.generators), steps), np.uint8)
        for output, generator in zip(outputs, self.generators, strict=True):
            for place in range(self.memory + 1):
                if generator >> place & 1:
                    output ^= padded[place : place + steps]
        return outputs.T
