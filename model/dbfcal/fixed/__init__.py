"""Bit-accurate models: one module for each RTL block, under the same name."""
