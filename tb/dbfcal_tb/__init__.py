"""cocotb benches and the simulator runner. Internal: no name here is public."""

__all__: list[str] = []
