"""The paper's estimator: means of per-bin ratios and phase differences (equations 11 to 19)."""

import numpy as np

from dbfcal.arrays import Complex
from dbfcal.elevation.alignment import Aligned

_KAISER_BETA = 2.5


def ratio_gains(aligned: Aligned) -> Complex:
    """Each channel's complex gain. Noise biases it low: a ratio's mean exceeds the means' ratio."""
    spectra = aligned.spectra
    reference = spectra[aligned.reference]
    magnitudes = np.maximum(np.abs(spectra), np.finfo(np.float32).eps)
    factors = (np.abs(reference) / magnitudes).mean(axis=(1, 2), dtype=float)

    # Differences are taken about their circular mean, or +179 and -179 degrees would average to 0.
    products = spectra * reference.conj()
    middle = np.angle(products.sum(axis=(1, 2), dtype=complex))
    differences = np.angle(products * np.exp(-1j * middle)[:, None, None]).mean(axis=1)
    window = np.kaiser(spectra.shape[-1], _KAISER_BETA)
    return np.exp(1j * (middle + np.average(differences, axis=1, weights=window))) / factors
