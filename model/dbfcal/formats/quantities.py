"""Numbers as engineers type them: 40e6, 40MHz, 10 us, 7,6 km/s."""

import math
import numbers
import re
import unicodedata

from dbfcal.errors import InputError
from dbfcal.formats.text import quote

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:e([+-]?\d{1,4}))?(.*)", re.ASCII)
_GROUP_MARK = re.compile(r"(?<=\d)(?:_(?=\d)|[ '\u2019](?=\d{3}(?!\d)))")
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}((,\d{3}){2,}|(,\d{3})+(?=\.))")
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def _spellings(symbols: list[str], prefixes: dict[str, int]) -> dict[str, int]:
    return {
        prefix + symbol: power
        for prefix, power in {"": 0, **prefixes}.items()
        for symbol in symbols
    }


# Powers of ten by lower-case spelling. Each unit has only the prefixes that a radar can need,
# which is what lets "mhz" mean megahertz and "MS" milliseconds.
_LARGE = {"k": 3, "m": 6, "g": 9, "t": 12}
_SMALL = {"m": -3, "u": -6, "\u03bc": -6, "n": -9, "p": -12}
_POWERS = {
    "Hz": _spellings(["hz", "s/s", "sa/s", "sps", ""], _LARGE),
    "s": _spellings(["s", "sec"], _SMALL) | {"u": -6, "n": -9},
    "m": _spellings(["m"], {"k": 3, "c": -2, "m": -3, "u": -6, "\u03bc": -6}),
    "m/s": _spellings(["m/s"], {"k": 3}),
    "deg": _spellings(["deg", "degree", "degrees", "\u00b0"], {}),
}
_EXAMPLES = {"Hz": "40e6 or 40MHz", "s": "10e-6 or 10us", "m": "0.05 or 5cm"}


def parse_quantity(value: str | float, unit: str, name: str) -> float:
    """`value` in the SI `unit` ("" for a plain number). `name` opens the error message."""
    if isinstance(value, str):
        result = _parse(value, unit, name)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = float(value) if abs(value) < 1e308 else math.nan
    else:
        result = math.nan
    if not math.isfinite(result):
        wanted = f"a number in {unit}" if unit else "a number"
        example = f", such as {_EXAMPLES[unit]}" if unit in _EXAMPLES else ""
        raise InputError(f"{name} must be {wanted}{example}, not {quote(value)}")
    return result


def _parse(typed: str, unit: str, name: str) -> float:
    """NaN where `typed` is no quantity in `unit`."""
    if unit == "Hz" and "mHz" in typed:
        raise InputError(f"{name}: {quote(typed)} is in millihertz; write MHz, or a plain number")
    # NFKC would turn the exponent of a typeset power of ten into more digits.
    if any(each.isdigit() and not each.isdecimal() for each in typed):
        return math.nan
    text = unicodedata.normalize("NFKC", typed).replace("\u2212", "-").strip().lower()
    text = _GROUP_MARK.sub("", text)
    if _COMMA_GROUPS.match(text):
        text = text.replace(",", "")
    match = _QUANTITY.fullmatch(text)
    if not match:
        return math.nan
    digits, exponent, suffix = match.groups()
    if _AMBIGUOUS_COMMA.fullmatch(digits):
        raise InputError(
            f"{name}: the comma in {quote(typed)} is ambiguous; "
            f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    power = ({"": 0, unit.lower(): 0} | _POWERS.get(unit, {})).get("".join(suffix.split()))
    if power is None:
        return math.nan
    # Scaling the exponent, not the value, makes 10us equal 10e-6 to the last bit.
    return float(f"{digits.replace(',', '.')}e{int(exponent or 0) + power}")
