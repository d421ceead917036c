"""Synthetic captures with known errors."""
