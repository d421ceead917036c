"""The signal when no pulse is known: what the channels have in common.

Noise that is independent between channels adds to each one's own power, but not to the product
of two. So signal powers are fitted to those products alone.
"""

import numpy as np

from dbfcal.arrays import Complex, Floats, Ints
from dbfcal.diagnostics.compression import TINY, Band, find_peaks
from dbfcal.diagnostics.signal_view import SignalView

_FIT_STEPS = 40
_LEAST_NOISE = 1e-9


class SharedSignal(SignalView):
    def __init__(self, spectra: Complex, band: Band, reference: int) -> None:
        """`spectra` is (channels, windows, bins), and `reference` a place among the channels."""
        self.band, self._spectra = band, spectra
        self.cross = np.mean(spectra * spectra[reference].conj(), axis=1)
        self.peaks = find_peaks(self.cross, band)
        self.clear = self.peaks.clear

    def response(self, used: Ints, bins: Ints) -> tuple[Complex, Floats]:
        turned = self.band.advance(self.peaks.time[used], bins)
        aligned = self._spectra[..., bins][used] * turned[:, None]
        products = _products(aligned)
        values = _fit_common(products)
        signal, power = abs(values) ** 2, products.diagonal().real
        snr = signal / (np.maximum(power - signal, _LEAST_NOISE * power) + TINY)
        # The other channels are the template, and are noisy too.
        others = np.mean(snr)
        return values, aligned[0].size * snr * others / (1 + others)

    def gain(self, used: Ints) -> float:
        return float(self.steered_gains(used, np.ones((1, len(used))))[0])

    def steered_gains(self, used: Ints, weights: Complex) -> Floats:
        signal = abs(self.response(used, np.arange(self.band.size))[0]) ** 2
        products = _products(self._spectra[used])
        np.fill_diagonal(products, signal)
        return np.sum((weights @ products) * weights.conj(), axis=1).real / signal.sum()


def _products(spectra: Complex) -> Complex:
    rows = spectra.reshape(len(spectra), -1)
    return rows @ rows.conj().T


def _fit_common(products: Complex) -> Complex:
    """The vector v whose outer product best fits `products` off the diagonal.

    Two channels do not determine it, and keep the ratio of their powers.
    """
    sizes = np.sqrt(products.diagonal().real) + TINY
    coherence = products / np.outer(sizes, sizes)
    turns = np.exp(1j * np.angle(np.linalg.eigh(coherence).eigenvectors[:, -1]))
    in_phase = (coherence * np.outer(turns.conj(), turns)).real
    np.fill_diagonal(in_phase, 0)
    shares = np.ones(len(sizes))
    for _ in range(_FIT_STEPS):
        fitted = in_phase @ shares / (np.sum(shares**2) - shares**2)
        # A full step would swing for ever; the geometric mean settles.
        shares = np.sqrt(shares * np.clip(fitted, 1e-4, 1))
    return sizes * shares * turns
