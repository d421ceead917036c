from functools import partial

import pytest

from dbfcal.config import CoreConfig
from dbfcal_rtl.operation_path import OperationPath
from dbfcal_tb.runner import simulate

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")


def timing(config):
    path = OperationPath(config)
    names = ("latency", "beam_latency", "read_latency", "commit_clocks")
    return {name: getattr(path, name) for name in names}


def run(simulator, rounds, **options):
    config = CoreConfig(**{"channels": 2, **options})
    results = simulate(
        partial(OperationPath, config),
        "dbfcal_tb.benches.operation_path",
        simulator=simulator,
        key=config,
        arguments={"config": config, "rounds": rounds, "timing": timing(config)},
    )
    assert results["saturations"] > 0


def named(options):
    return "-".join(f"{name}={value}" for name, value in options.items())


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 3, "fractional_taps": 0},
        {"fractional_taps": 12, "max_delay": 1},
        {"fractional_taps": 5, "lanes": 2, "sample_bits": 10, "steering": True, "chained": True},
    ],
    ids=named,
)
def test_equals_the_model(simulator, options):
    run(simulator, 12 if simulator == "verilator" else 4, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"channels": 16},
        {"channels": 64, "fractional_taps": 0, "sample_bits": 8},
        {"fractional_taps": 0, "lanes": 8, "steering": True},
        {"fractional_taps": 24, "sample_bits": 18, "max_delay": 1, "upset_protection": True},
        {"fractional_taps": 4, "lanes": 8, "sample_bits": 17, "max_delay": 7},
        {"channels": 5, "fractional_taps": 23, "lanes": 4, "max_delay": 100, "steering": True},
        {"fractional_taps": 8, "max_delay": 1000, "fft_size": 2048, "chained": True},
    ],
    ids=named,
)
def test_other_builds_equal_the_model(options):
    run("verilator", 40, **options)
