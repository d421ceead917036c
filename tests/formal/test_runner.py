import pytest
from amaranth import Module, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from dbfcal_tb.formal.runner import ProofError


class Counter(wiring.Component):
    """Counts from 0 to 5."""

    step: In(1)

    def __init__(self, never, reached):
        self.never, self.reached = never, reached
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        count = Signal(4)
        m.d.sync += count.eq(count + (self.step & (count != 5)))
        m.d.comb += Assert(self.never(count) == 0)
        if self.reached is not None:
            m.d.comb += Cover(count == self.reached)
        return m


def test_a_false_assertion_fails_and_leaves_its_trace(prove, tmp_path):
    with pytest.raises(ProofError, match="Assert failed"):
        prove(Counter(lambda count: count == 2, 1), depth=4, cover_depth=4, traces=tmp_path)
    assert list(tmp_path.glob("*.vcd"))


def test_a_harness_without_a_cover_is_refused(prove):
    with pytest.raises(ProofError, match="no cover"):
        prove(Counter(lambda count: count > 5, None), depth=4, cover_depth=4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("never", "reached", "job"),
    [(lambda count: count == 9, 1, "prove"), (lambda count: count > 5, 6, "cover")],
    ids=["not inductive", "out of reach"],
)
def test_an_incomplete_proof_fails(prove, never, reached, job):
    with pytest.raises(ProofError, match=f"the {job} job"):
        prove(Counter(never, reached), depth=4, cover_depth=10)
