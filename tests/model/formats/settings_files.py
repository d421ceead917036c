"""TOML and JSON files as editors save them, and as accidents leave them."""

import re
from pathlib import Path

from hypothesis import strategies as st

from dbfcal import InputError

FIXTURES = Path(__file__).parents[2] / "fixtures"

SAVED_AS = {
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old_mac": lambda text: text.replace("\n", "\r").encode(),
    "web_page": lambda text: text.replace(" ", "\u00a0").encode("cp1252"),
    "code_fence": lambda text: f"\n```text\n{text}```\n".encode(),
    "capital_keys": lambda text: re.sub(r'\w+(?="?:| =)', lambda m: m[0].upper(), text).encode(),
}


@st.composite
def damages(draw, data):
    start = draw(st.integers(0, len(data)))
    added = draw(st.binary(max_size=2) | st.text("0123456789-+.e,", max_size=3).map(str.encode))
    return data[:start] + added + data[start + draw(st.sampled_from([0, 1, 3, len(data)])) :]


def read_or_refuse(read, path, data):
    """What `read` makes of the data, or None if it refuses in one line that names the file."""
    path.write_bytes(data)
    try:
        return read(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
        return None
