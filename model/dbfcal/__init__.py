"""Calibration of multi-channel radar receivers: floating-point and bit-accurate models."""
