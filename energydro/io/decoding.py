"""From a file to its text, in whichever encoding it was saved."""

import codecs
import re
import unicodedata
from itertools import pairwise
from pathlib import Path

from energydro.errors import InputError, remark
from energydro.system import limits

_MARKS = (  # UTF-32 comes first, as its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABETIC_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850")
_USUAL_SIGNS = "\xa0\u2018\u2019\u201c\u201d\u2013\u2014\u2026€£°²³·«»"


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the content of a file of at most ``limit`` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        limits.refuse_above(str(path), path.stat().st_size / limits.MEGABYTE, limit / limits.MEGABYTE, "MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def decode(content: bytes, name: str) -> str:
    """Return the text with plain line ends. A code page can only be guessed, so a warning says which was taken."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "")
    if not encoding and (head := content[:2000]).count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name} is damaged: it is not valid {encoding.upper()} text.") from None
        text = "\0" if 0 in content else _from_code_page(content.removeprefix(codecs.BOM_UTF8), name)
    text = text.rstrip("\0\x1a") or text
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as CSV or as an .xlsx workbook.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _oddness(text: str) -> int:
    """Count what real words lack: signs among their letters, capitals inside them, long runs of accents."""
    count = sum(not c.isascii() and not c.isalpha() and c not in _USUAL_SIGNS for c in text)
    count += len(re.findall(r"[^\W\d][²³£°«»\u2026\u201c\u201d€](?=[^\W\d])|[À-ɏ]{4}", text))
    for before, after in pairwise(text):
        if before.isalpha() and after.isalpha() and not (before + after).isascii():
            scripts = {unicodedata.name(letter, "?").split()[0] for letter in (before, after)}
            count += len(scripts) > 1 or (before.islower() and after.isupper())
    return count


def _guess_code_page(sample: bytes) -> str:
    # Statistical detection is unreliable on the few accents of a table of numbers, so it comes last.
    oddness = {page: _oddness(sample.decode(page, "replace")) for page in _ALPHABETIC_PAGES}
    page = min(oddness, key=oddness.__getitem__)
    if oddness[page] * 5 <= sum(byte > 127 for byte in sample):
        return page
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]).best()
    return best.encoding if best else page


def _is_mostly_utf8(sample: bytes) -> bool:
    """Accented Latin letters in UTF-8 hardly arise by chance, so the other bytes were pasted in."""
    text = sample.decode("utf-8", "replace")
    return len(re.findall("[\xc0-\u017f]", text)) >= text.count("\ufffd")


def _mended(line: bytes) -> str:
    text = line.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _from_code_page(content: bytes, name: str) -> str:
    """Lines that are valid UTF-8 are read as such: they may have been added in another editor."""
    lines = content.splitlines(keepends=True)
    foreign = {at: line for at, line in enumerate(lines) if line.decode("utf-8", "ignore").encode() != line}
    sample = b"".join(foreign.values())[:20_000]
    if _is_mostly_utf8(sample):
        page, texts = "UTF-8 mixed with cp1252", list(map(_mended, lines))
    else:
        page = _guess_code_page(sample)
        texts = [line.decode(page if at in foreign else "utf-8", "replace") for at, line in enumerate(lines)]
    for at in foreign:
        if word := next((w for w in re.findall(r"[\w\ufffd]+", texts[at]) if not w.isascii()), None):
            remark(
                f"{name} does not name its encoding and was read as {page}, which gives {word[:40]!r} in row {at + 1}. "
                "If that is wrong, save the file as UTF-8."
            )
            break
    return "".join(texts)
