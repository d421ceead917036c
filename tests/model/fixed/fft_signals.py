"""Inputs that try an FFT's range."""

import numpy as np


def hard_frames(size, bits):
    """Shape (2, 16, size): noise over the whole range, and the corners that peak each bin."""
    rng = np.random.default_rng(size + bits)
    low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    frames = [rng.integers(low, high + 1, (2, size)), np.full((2, size), high)]
    for bin_ in (size // 4, size // 8, size // 2, 1, 3 * size // 16, size - 1):
        for phase in (0.01, np.pi / 4 + 0.01):
            angle = 2 * np.pi * bin_ * np.arange(size) / size + phase
            frames.append(np.where(np.array([np.cos(angle), np.sin(angle)]) > 0, high, low))
    frames += [np.full((2, size), low), rng.choice([low, high], (2, size))]
    return np.stack(frames, axis=1)
