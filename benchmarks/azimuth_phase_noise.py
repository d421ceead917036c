"""Ghost levels in the four cases of the phase-noise paper's Table 2."""

from dbfcal.azimuth import (
    AzimuthCalibration,
    PointTarget,
    estimate_errors,
    focus_image,
    measure_point_target,
)
from dbfcal.scenario.azimuth import AzimuthErrors, AzimuthScene, make_azimuth_scene
from dbfcal.scenario.azimuth_presets import PRESETS

SPACEBORNE = PRESETS["spaceborne"]
JITTER_DEG = 0.3
SNR_DB = 20
CASES_DEG = [
    ((-20, -10), (5, 8)),
    ((0, 3), (-12, -5)),
    ((-32, -28), (-30, -25)),
    ((15, 28), (-3, 12)),
]
"""The bounds of the outer channels' phases. The middle one is the reference."""


def case_errors(case: tuple) -> AzimuthErrors:
    bounds = (case[0], (0, 0), case[1])
    return AzimuthErrors(
        phase_deg=[(low + high) / 2 for low, high in bounds],
        phase_spread_deg=[high - low for low, high in bounds],
        jitter_deg=JITTER_DEG,
    )


def scene(errors: AzimuthErrors, seed: int = 0, snr_db: float | None = SNR_DB) -> AzimuthScene:
    size = {"pulses": SPACEBORNE.pulses, "samples": SPACEBORNE.samples}
    return make_azimuth_scene(
        SPACEBORNE.system, errors, **size, snr_db=snr_db, reference=1, seed=seed
    )


def estimate(made: AzimuthScene, per_frequency: bool) -> AzimuthCalibration:
    return estimate_errors(made.data, SPACEBORNE.system, reference=1, per_frequency=per_frequency)


def target(made: AzimuthScene, calibration: AzimuthCalibration | None) -> PointTarget:
    image = focus_image(made.data, SPACEBORNE.system, calibration=calibration)
    return measure_point_target(image, SPACEBORNE.system)


def main() -> None:
    def levels(made: AzimuthScene, calibration: AzimuthCalibration | None) -> str:
        point = target(made, calibration)
        return f"{point.ghost_db:7.1f} ({point.ghost_energy_db:5.1f})"

    print("Ghost peak (energy) in dB: uncorrected, fixed phase, per frequency, true phases")
    for seed, case in enumerate(CASES_DEG):
        made = scene(case_errors(case), seed)
        calibrations = (None, estimate(made, False), estimate(made, True), made.truth)
        print(f"{case!s:26}", *(levels(made, each) for each in calibrations))
    print("Noise alone:", levels(scene(AzimuthErrors()), None))
    for jitter_deg in (0, JITTER_DEG, 1, 3):
        made = scene(AzimuthErrors(jitter_deg=jitter_deg), snr_db=None)
        print(f"{jitter_deg} degrees of jitter alone:", levels(made, None))


if __name__ == "__main__":
    main()
