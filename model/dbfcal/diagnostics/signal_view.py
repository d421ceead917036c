"""What either way of finding the signal in the channels must provide."""

from abc import ABC, abstractmethod

from dbfcal.arrays import Complex, Floats, Ints
from dbfcal.diagnostics.compression import Band, Peaks


class SignalView(ABC):
    """The signal in one set of windows. `used` lists the channels that take part, by place."""

    band: Band
    cross: Complex
    """(channels, bins): each channel's cross-spectrum with the template, over all windows."""
    peaks: Peaks
    clear: Floats
    """Whether each channel's peak stands above what noise could make."""

    @abstractmethod
    def response(self, used: Ints, bins: Ints) -> tuple[Complex, Floats]:
        """Each channel's signal in these bins with its delay taken out, and that value's SNR."""

    @abstractmethod
    def gain(self, used: Ints) -> float:
        """The signal power of the channels' sum over the sum of their signal powers."""

    @abstractmethod
    def steered_gains(self, used: Ints, weights: Complex) -> Floats:
        """`gain` for each row of phase weights."""
