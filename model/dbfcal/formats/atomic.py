"""Output files that appear whole or not at all."""

import json
import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from dbfcal.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Refuse an output path before long work is spent on it. Nothing is created."""
    target = _target(path)
    try:
        folder = next(each for each in target.parents if each.exists() or each == each.parent)
        if target.is_dir():
            cause = "it is a folder; give a file name"
        elif target.exists() and not target.is_file():
            cause = "it is not a regular file"
        elif target.exists() and not os.access(target, os.W_OK):
            cause = "it is read-only"
        elif not folder.is_dir():
            cause = f"{folder} is not a folder"
        elif not os.access(folder, os.W_OK | os.X_OK):
            cause = f"the folder {folder} is read-only"
        else:
            return
    except StopIteration:
        cause = "it is a folder; give a file name"
    except OSError as error:
        cause = str(error.strerror)
    raise InputError(f"cannot write {path}: {cause}")


@contextmanager
def replace_atomically(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file, with the suffix of `path`, that replaces `path` on success."""
    with replace_together(path) as (temporary,):
        yield temporary


@contextmanager
def replace_together(*paths: PathLike) -> Iterator[list[Path]]:
    """`replace_atomically` for files that belong together: no interrupt comes between them."""
    for path in paths:
        check_writable(path)
    targets = [_target(path) for path in paths]
    temporaries = [
        target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
        for path, target in zip(paths, targets, strict=True)
    ]
    fatal = [each for each in _STOP_SIGNALS if signal.getsignal(each) == signal.SIG_DFL]
    with _handling(fatal, _exit), ExitStack() as cleanup:
        try:
            for temporary in temporaries:
                temporary.parent.mkdir(parents=True, exist_ok=True)
                cleanup.callback(temporary.unlink, missing_ok=True)
                temporary.touch(exist_ok=False)
            yield temporaries
            _commit(temporaries, targets)
        except OSError as error:
            if error.filename and Path(error.filename) not in temporaries:
                raise
            raise InputError(f"cannot write {paths[0]}: {error.strerror or error}") from error


def write_text(path: PathLike, text: str) -> None:
    with replace_atomically(path) as temporary:
        # A file name that is not valid Unicode may be quoted in the text.
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_json(path: PathLike, document: Any) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def _target(path: PathLike) -> Path:
    """A symbolic link stays in place, and the file behind it is replaced."""
    return Path(os.path.realpath(path))


def _commit(temporaries: list[Path], targets: list[Path]) -> None:
    for temporary, target in zip(temporaries, targets, strict=True):
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode & 0o777)
    held: list[int] = []
    with _handling(_STOP_SIGNALS, lambda number, _: held.append(number)):
        for temporary, target in zip(temporaries, targets, strict=True):
            temporary.replace(target)
    for number in held:
        signal.raise_signal(number)


def _exit(number: int, _frame: Any) -> None:
    """Unwind, where the default action would end the process and leave the temporary file."""
    raise SystemExit(128 + number)


@contextmanager
def _handling(signals: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in signals:
                if signal.getsignal(number) is not None:
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield
