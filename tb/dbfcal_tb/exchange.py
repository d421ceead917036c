"""Arguments, results and progress between `simulate` and a bench in the simulator's process.

Values travel as JSON, with arrays in .npy files beside it.
"""

import dataclasses
import enum
import functools
import json
import os
import pkgutil
from pathlib import Path
from typing import Any

import numpy as np

FOLDER_VARIABLE = "DBFCAL_BENCH_FOLDER"
PROGRESS_VARIABLE = "DBFCAL_BENCH_PROGRESS"


@functools.cache
def arguments() -> dict[str, Any]:
    """In a bench: the `arguments` given to `simulate`."""
    return load(Path(os.environ[FOLDER_VARIABLE]) / "arguments")


def hand_back(**results: Any) -> None:
    """In a bench: add to the dictionary that `simulate` returns."""
    save(Path(os.environ[FOLDER_VARIABLE]) / "results", results)


def report_progress(done: int, total: int) -> None:
    """In a bench: call the `progress` given to `simulate`."""
    os.write(int(os.environ[PROGRESS_VARIABLE]), f"{done:d} {total:d}\n".encode())


def save(folder: Path, values: dict[str, Any]) -> None:
    """Add `values` to those in `folder`."""
    folder.mkdir(exist_ok=True)
    line = json.dumps(_encode(values, folder))
    with (folder / "values.jsonl").open("a") as file:
        print(line, file=file)


def load(folder: Path) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if folder.exists():
        for line in (folder / "values.jsonl").read_text().splitlines():
            values |= json.loads(line, object_hook=lambda tagged: _decode(tagged, folder))
    return values


def _encode(value: Any, folder: Path) -> Any:
    def each(values: Any) -> list[Any]:
        return [_encode(item, folder) for item in values]

    class_name = f"{type(value).__module__}:{type(value).__qualname__}"
    match value:
        case enum.Enum():
            return {"enum": [class_name, value.value]}
        case np.ndarray():
            name = f"{len(list(folder.iterdir()))}.npy"
            np.save(folder / name, value, allow_pickle=False)
            return {"array": name}
        case np.generic():
            return _encode(value.item(), folder)
        case None | bool() | int() | float() | str():
            return value
        case complex():
            return {"complex": [value.real, value.imag]}
        case bytes():
            return {"bytes": value.hex()}
        case Path():
            return {"path": str(value.absolute())}
        case list():
            return each(value)
        case tuple():
            return {"tuple": each(value)}
        case dict():
            return {"dict": [each(pair) for pair in value.items()]}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        fields = {name: getattr(value, name) for name in names}
        return {"dataclass": [class_name, _encode(fields, folder)]}
    raise TypeError(f"a {type(value).__name__} cannot pass to or from a bench")


def _decode(tagged: dict[str, Any], folder: Path) -> Any:
    [(tag, content)] = tagged.items()
    match tag:
        case "enum":
            return pkgutil.resolve_name(content[0])(content[1])
        case "dataclass":
            return pkgutil.resolve_name(content[0])(**content[1])
        case "array":
            return np.load(folder / content, allow_pickle=False)
        case "complex":
            return complex(*content)
        case "bytes":
            return bytes.fromhex(content)
    return {"path": Path, "tuple": tuple, "dict": dict}[tag](content)
