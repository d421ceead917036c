"""What the user tells a reader about a file."""

from dataclasses import dataclass, fields

from dbfcal.errors import InputError


@dataclass(frozen=True)
class FileOptions:
    """Options that only some formats take; `read_capture` describes them."""

    variable: str | None = None
    axes: str | None = None
    dtype: str | None = None
    header_bytes: int | None = None
    columns: str | None = None
    radix: str | None = None
    word_bits: int | None = None
    packed: str | None = None

    def allow_only(self, names: tuple[str, ...], file: str, kind: str) -> None:
        for field in fields(self):
            if getattr(self, field.name) is not None and field.name not in names:
                flag = "--" + field.name.replace("_", "-")
                raise InputError(f"{file}: {flag} does not apply to {kind}")
