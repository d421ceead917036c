"""A multi-channel capture, read on demand."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from dbfcal.arrays import Complex
from dbfcal.errors import InputError
from dbfcal.formats import lazy
from dbfcal.formats.quantities import parse_quantity
from dbfcal.formats.recording import Recording, arrange
from dbfcal.formats.text import listing

BLOCK_VALUES = 1 << 19
# Squares and sums of anything up to this stay finite in double precision.
_LARGEST = float(np.finfo(np.float32).max)


class Capture:
    """Complex samples of shape (channels, pulses, samples), from `read_capture` or `from_array`.

    `channel_numbers` gives each channel's number in its file. `notes` tells of any choice that
    was made in reading it.
    """

    def __init__(self, recording: Recording, channel_numbers: Sequence[int] | None = None) -> None:
        self._recording = recording
        self.name = recording.name
        self.channels, self.pulses, self.samples = recording.array.shape
        self.channel_numbers = tuple(channel_numbers or range(self.channels))
        self.sample_rate_hz = recording.sample_rate_hz
        self.notes = recording.notes

    @classmethod
    def from_array(
        cls, array: ArrayLike, sample_rate_hz: float | None = None, name: str = "array"
    ) -> "Capture":
        """Wrap (samples,), (channels, samples), (samples, channels) or (channels, pulses, samples).

        Of two axes, the longer holds the samples. The array is not copied.
        """
        try:
            values = np.asarray(array)
        except ValueError as error:
            raise InputError(f"{name}: its channels or pulses differ in length") from error
        numbers = lazy.of_numbers(values.shape, values.dtype, values.__getitem__)
        recording = numbers and arrange(name, numbers)
        if not recording or not recording.array.is_complex:
            raise InputError(f"{name}: must hold complex samples, not {values.dtype}")
        rate = None if sample_rate_hz is None else sample_rate(sample_rate_hz, "sample_rate_hz")
        return cls(Recording(name, recording.array, recording.stored_axes, rate))

    def __repr__(self) -> str:
        shape = f"{self.channels} channels, {self.pulses} pulses, {self.samples} samples"
        return f"<Capture {self.name!r}: {shape}>"

    def place_of(self, number: int, role: str) -> int:
        """Where the channel with this number lies on the first axis. `role` opens the refusal."""
        if number not in self.channel_numbers:
            numbers = self.channel_numbers
            in_order = numbers == tuple(range(self.channels))
            wanted = (
                f"from 0 to {self.channels - 1}"
                if in_order
                else f"one of {listing(map(str, numbers))}"
            )
            raise InputError(f"{role} must be {wanted}, the channels of {self.name}, not {number}")
        return self.channel_numbers.index(number)

    def read(
        self,
        pulses: slice = slice(None),
        samples: slice = slice(None),
        *,
        dtype: DTypeLike = np.complex128,
    ) -> Complex:
        """A new array of shape (channels, pulses, samples). NaN and infinity are refused."""
        rows, columns = range(self.pulses)[pulses], range(self.samples)[samples]
        if not rows or not columns:
            return np.empty((self.channels, len(rows), len(columns)), dtype)
        index = (slice(0, self.channels), _covering(rows), _covering(columns))
        with np.errstate(over="ignore", invalid="ignore"):
            stored = self._recording.array.read(index)[:, :: rows.step, :: columns.step]
            block = np.array(stored, dtype, order="C")
        check_finite(block, self.name, self.channel_numbers, rows, columns)
        return block

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        """The (pulses, samples) of pieces of bounded size that cover the capture in time order."""
        samples = min(self.samples, BLOCK_VALUES // self.channels)
        pulses = BLOCK_VALUES // (self.channels * samples) if samples == self.samples else 1
        for pulse in range(0, self.pulses, pulses):
            for sample in range(0, self.samples, samples):
                yield (
                    slice(pulse, min(pulse + pulses, self.pulses)),
                    slice(sample, min(sample + samples, self.samples)),
                )


def sample_rate(value: str | float, name: str) -> float:
    rate = parse_quantity(value, "Hz", name)
    if rate <= 0:
        raise InputError(f"{name} must be above 0, not {rate:g}")
    return rate


def check_finite(
    block: NDArray[Any], name: str, channels: Sequence[int], pulses: range, samples: range
) -> None:
    """Refuse the first unusable value of a contiguous block, whose axes have the given numbers."""
    parts = block.view(block.real.dtype)
    if parts.min() >= -_LARGEST and parts.max() <= _LARGEST:
        return
    usable = (np.abs(block.real) <= _LARGEST) & (np.abs(block.imag) <= _LARGEST)
    channel, pulse, sample = (int(each) for each in np.unravel_index(usable.argmin(), block.shape))
    value = block[channel, pulse, sample]
    fault = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else "too large (over 3e38)"
    of_pulse = f" of pulse {pulses[pulse]}" if pulses != range(1) else ""
    raise InputError(
        f"{name}: channel {channels[channel]}, sample {samples[sample]}{of_pulse} is {fault}"
    )


def _covering(indices: range) -> slice:
    return slice(min(indices[0], indices[-1]), max(indices[0], indices[-1]) + 1)
