"""The lines of an SMPS file, split into fields, each knowing where it came from."""

import codecs
import gzip
import re
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from energydro.errors import InputError, suggestion

MOST_BYTES = 200_000_000
INFINITY = 1e20  # MPS writes an infinite bound as a huge number

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d\d\d))?", re.IGNORECASE | re.ASCII)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LineError(InputError):
    """A fault at one line of a file."""

    line = 0


@dataclass(frozen=True, slots=True)
class Card:
    """One line that is neither blank nor a comment. A ``header`` opens the ``section`` that it names."""

    path: Path
    line: int
    section: str
    header: bool
    fields: list[str]

    def fault(self, message: str) -> LineError:
        """Return the error to raise for this line."""
        error = LineError(f"{self.path}, line {self.line}: {message}")
        error.line = self.line
        return error

    def expect(self, counts: Collection[int], form: str) -> None:
        """Check the number of fields."""
        if len(self.fields) not in counts:
            raise self.fault(f"Expected {form}, but found {' '.join(self.fields)[:80]!r}.")

    def continuing(self, name: str) -> "Card":
        """Return the card with this name in front, if it leaves its own blank to continue the line before."""
        return replace(self, fields=[name, *self.fields]) if name and len(self.fields) in (2, 4) else self

    def number(self, text: str, finite: bool = True) -> float:
        """Read a number as Fortran or C writes it."""
        if match := _NUMBER.fullmatch(text):
            value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        elif text.upper().lstrip("+-") in ("INF", "INFINITY"):
            value = float("-inf" if text.startswith("-") else "inf")
        else:
            hint = " Write decimals with a point, and no thousands separator." if "," in text else ""
            raise self.fault(f"{text[:40]!r} is not a number.{hint}")
        if abs(value) >= INFINITY and finite:
            raise self.fault(f"{text} counts as infinite, and a finite number is needed here.")
        return value if abs(value) < INFINITY else value * float("inf")

    def pairs(self, start: int, finite: bool = True) -> list[tuple[str, float]]:
        """Return the fields from ``start`` on as names with numbers."""
        fields = self.fields[start:]
        return [(name, self.number(text, finite)) for name, text in zip(fields[::2], fields[1::2], strict=True)]


class Names:
    """The rows, columns or periods of a problem, in order. Case matters only where it tells two apart."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.index: dict[str, int] = {}
        self._folded: dict[str, int | None] = {}

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, position: int) -> str:
        return list(self.index)[position]

    def add(self, name: str, card: Card) -> int:
        if name in self.index:
            raise card.fault(f"The {self.kind} {name!r} is declared twice.")
        self._folded[name.upper()] = None if name.upper() in self._folded else len(self)
        return self.index.setdefault(name, len(self))

    def get(self, name: str) -> int | None:
        return self.index[name] if name in self.index else self._folded.get(name.upper())

    def find(self, name: str, card: Card) -> int:
        if (position := self.get(name)) is None:
            raise card.fault(f"There is no {self.kind} {name!r}.{suggestion(name, self.index)}")
        return position


def read_lines(path: Path) -> list[str]:
    """Return the lines of a text file, which may be compressed with gzip."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES:,} bytes.")
    unmarked = "utf-16-le" if raw[1:4:2] == b"\0\0" else "utf-16-be" if raw[0:4:2] == b"\0\0" else "utf-8-sig"
    try:
        text = raw.decode(next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), unmarked))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # a wrong code page can alter a name, never a number
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return re.split(r"\r*\n|\r", text.rstrip("\x1a"))


def _split(text: str, fixed: bool) -> list[str]:
    """In fixed format a name may hold blanks. A line that strays from the columns is split at its blanks."""
    if fixed:
        fields = [text[start:end].strip() for start, end in _FIXED_FIELDS]
        if "".join("".join(fields).split()) == "".join(text[:72].split()):  # from column 73 on, cards were numbered
            return [field for field in fields if field]
    return text.split()


def cards(path: Path, lines: list[str], sections: Collection[str], fixed: bool, dollars: bool) -> Iterator[Card]:
    """Yield the cards of a file up to ENDATA. With `dollars`, a word that starts with $ opens a comment."""
    section = ""
    if dollars:
        lines = [re.split(r"(?<!\S)\$", text, maxsplit=1)[0] for text in lines]
    indent = next((len(text) - len(text.lstrip()) for text in lines if text.strip()[:1] not in ("", "*")), 0)
    for line, text in enumerate(lines, 1):
        words = text.split()
        if not words or words[0].startswith("*"):
            continue
        word = words[0].upper()
        if word in ("ENDATA", "ENDDATA") and (len(words) == 1 or not text[0].isspace()):
            return
        # Free format lets data start in the first column too: "RHS R1 5" is data, and "RHS RIGHT" a header.
        leading = len(text) - len(text.lstrip()) <= indent
        if leading and word in sections and not (word in ("RHS", "RANGES") and len(words) > 2):
            section = word
            yield Card(path, line, section, True, words[1:])
            continue
        fields = _split(text, fixed)
        fields = fields[: next((k for k, field in enumerate(fields) if k > 1 and _is_remark(field)), len(fields))]
        card = Card(path, line, section, False, fields)
        if not section or (leading and len(words) == 1 and section not in ("OBJSENSE", "OBJNAME")):
            raise card.fault(f"{words[0][:40]!r} is no section that this file can have.{suggestion(word, sections)}")
        yield card
    raise InputError(f"{path} ends without ENDATA, so it may have been cut short.")


def _is_remark(field: str) -> bool:
    return field in ("$", "*")
