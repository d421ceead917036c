"""The boards. Each module here defines one `BOARD`, and is found by being here."""

import importlib
import pkgutil

from dbfcal.errors import InputError
from dbfcal_boards.board import Board


def all_boards() -> dict[str, Board]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    boards = (importlib.import_module(f"{__name__}.{name}").BOARD for name in names)
    return {board.name: board for board in boards}


def find_board(name: str) -> Board:
    boards = all_boards()
    if name.lower() not in boards:
        raise InputError(f"the board is {name!r}: use one of {', '.join(boards)}")
    return boards[name.lower()]
