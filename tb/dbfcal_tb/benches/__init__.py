"""cocotb benches: one module for each RTL block, under the same name."""
