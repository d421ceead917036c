"""Proofs by SymbiYosys: each module wraps one block in the properties that it must have."""
