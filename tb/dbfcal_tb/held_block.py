"""Checks a fixed-latency block whose coefficient ports hold still."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dbfcal_tb.ports import stream, with_gaps


async def check_words(
    dut: Any, words: Sequence[int], expected: Sequence[int], latency: int
) -> list[int]:
    """Half of `words` enter at full rate and half with gaps. Each must leave `latency` later."""
    half = len(words) // 2
    result = await stream(dut, [*words[:half], *with_gaps(words[half:], 0.3)], drain=latency + 1)
    np.testing.assert_array_equal(result.output_clocks, result.input_clocks + latency)
    for index, (word, wanted) in enumerate(zip(result.words, expected, strict=True)):
        assert word == wanted, f"word {index} is {word:#x}, and the model's is {wanted:#x}"
    return result.words
