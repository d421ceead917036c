"""The members of zip and tar files."""

import bz2
import functools
import gzip
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dbfcal.errors import InputError
from dbfcal.formats.mapped import Region, pieces_of

MAX_CHECKED_BYTES = 256 << 20
"""A checksum is verified up to this size. Beyond it, that would delay every command."""

Members = dict[str, Callable[[], Region]]
"""By name, a function that opens each member, so that only the wanted ones are unpacked."""

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, b"BZh": bz2}


def zip_members(path: Path) -> Members:
    file = Region.of_file(path)

    def open_member(entry: zipfile.ZipInfo) -> Region:
        with zipfile.ZipFile(path) as archive:
            if entry.compress_type != zipfile.ZIP_STORED:
                return Region.unpacked(file.name, pieces_of(archive.open(entry)), entry.file_size)
        name_size, extra_size = struct.unpack("<HH", file.read(entry.header_offset + 26, 4))
        member = file.part(entry.header_offset + 30 + name_size + extra_size, entry.file_size)
        if member.size <= MAX_CHECKED_BYTES:
            crc = functools.reduce(lambda crc, piece: zlib.crc32(piece, crc), member.pieces(), 0)
            if crc != entry.CRC:
                raise InputError(f"{path}: damaged: its data does not match its checksum")
        return member

    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    return {entry.filename: functools.partial(open_member, entry) for entry in entries}


def tar_members(path: Path) -> Members:
    file = Region.of_file(path)
    head = file.read(0, min(file.size, 8))
    for magic, module in _COMPRESSIONS.items():
        if head.startswith(magic):
            file = Region.unpacked(file.name, pieces_of(module.open(path)))
    with tarfile.open(fileobj=file.stream(), mode="r:") as archive:
        entries = [entry for entry in archive if entry.isreg() and not entry.issparse()]
    return {
        each.name: functools.partial(file.part, each.offset_data, each.size) for each in entries
    }
