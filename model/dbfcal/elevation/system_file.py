"""`system.toml`: the fields of an `ElevationSystem`."""

import json
from dataclasses import MISSING, asdict, fields
from typing import Any

from dbfcal.elevation.system import ElevationSystem
from dbfcal.errors import InputError
from dbfcal.formats.atomic import PathLike, write_text
from dbfcal.formats.settings import REQUIRED, read_toml

FORMAT = 1
_UNITS = {"hz": "Hz", "s": "s", "m": "m", "deg": "deg"}


def read_system(path: PathLike) -> ElevationSystem:
    settings = read_toml(path)
    settings.check_format(FORMAT)
    settings.allow_only(each.name for each in fields(ElevationSystem))
    values: dict[str, Any] = {}
    for field in fields(ElevationSystem):
        name, default = field.name, REQUIRED if field.default is MISSING else field.default
        if field.type is int:
            values[name] = settings.integer(name, default)
        elif field.type is bool:
            values[name] = settings.boolean(name, default)
        else:
            values[name] = settings.quantity(name, _UNITS[name.rpartition("_")[2]], default)
    try:
        return ElevationSystem(**values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_system(path: PathLike, system: ElevationSystem) -> None:
    values = {"format": FORMAT} | asdict(system)
    write_text(path, "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items()))
