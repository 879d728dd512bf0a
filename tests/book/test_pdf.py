"""A PDF of a few chapters has its contents, its page numbers and its mathematics."""

import re
import unicodedata

from book.built import HTML
from pypdf import PdfReader

from energydro.course.pdf import write_pdf


def squeezed(text):
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", text))


def test_the_contents_lead_to_the_pages(tmp_path):
    count = write_pdf(HTML, tmp_path / "book.pdf", ["moment-sets", "exam", "bibliography"])
    book = PdfReader(tmp_path / "book.pdf")
    pages = [page.extract_text() for page in book.pages]
    entries = re.findall(r"(?m)^(.+?) +(\d+)$", pages[1])
    assert len(pages) == count and len(entries) >= 9 and book.outline
    for title, number in entries:
        assert squeezed(title) in squeezed(pages[int(number) - 1]) and pages[int(number) - 1].endswith(number)
    text = squeezed("".join(pages))
    assert "Cauchy" in text and "Cantelli" in text and "SolutiontoExercise" in text
    assert re.findall(r"\\[a-z]{3,}", text) == []
    assert b"MJX" in (content := (tmp_path / "book.pdf").read_bytes()) and b"file:" not in content
