"""The gateware, as Amaranth components."""
