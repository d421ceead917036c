"""Bit-accurate models: one module for each RTL block, under the same name."""

from dbfcal.fixed.core import Core
from dbfcal.fixed.operation_path import OperationPath
from dbfcal.fixed.steering import Steering
from dbfcal.setup import Setup

__all__ = ["Core", "OperationPath", "Setup", "Steering"]
