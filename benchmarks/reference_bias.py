"""The gain's bias at 10 dB SNR when the reference channel is the replica."""

import numpy as np

import dbfcal
from dbfcal.scenario.pulse import mismatch

ERRORS = [dbfcal.ChannelError(*row) for row in [(0, 0, 0), (-4, 60, 2.3), (3, -9, -5), (1, 0, 0)]]
SAMPLES, TRIALS, NOISE_POWER = 16384, 50, 0.1


def gain_misses(seed: int, noise_follows_gain: bool) -> list[float]:
    """Of channel 1: by the plain ratio of correlations, and by the core with 2 and 4 channels."""
    random = np.random.default_rng(seed)
    source, *noise = random.standard_normal((5, SAMPLES, 2)).view(complex)[..., 0] / 2**0.5
    source = np.fft.ifft(np.fft.fft(source) * (abs(np.fft.fftfreq(SAMPLES)) < 0.4)) / 0.8**0.5
    gains = np.array([[10 ** (each.gain_db / 20)] for each in ERRORS]) if noise_follows_gain else 1
    capture = mismatch(source, ERRORS) + NOISE_POWER**0.5 * gains * np.array(noise)
    aligned = mismatch(capture[0], [dbfcal.ChannelError(0, 0, ERRORS[1].delay_samples)])[0]
    plain = 20 * np.log10(abs(np.vdot(aligned, capture[1])) / np.sum(abs(aligned) ** 2))
    cores = [dbfcal.calibrate(capture[:count]).channels[1].gain_db for count in (2, 4)]
    return [float(found) - ERRORS[1].gain_db for found in (plain, *cores)]


def main() -> None:
    for follows, label in ((True, "noise scaled by the gain"), (False, "equal noise power")):
        misses = np.array([gain_misses(seed, follows) for seed in range(TRIALS)])
        means, spreads = misses.mean(axis=0), misses.std(axis=0) / TRIALS**0.5
        names = ("plain ratio", "ratio of powers", "two witnesses")
        for name, mean, spread in zip(names, means, spreads, strict=True):
            print(f"{label}, {name}: {mean:+.3f} +- {spread:.3f} dB")


if __name__ == "__main__":
    main()
