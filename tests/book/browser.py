"""Headless Chromium for the built book. As a script: `python tests/book/browser.py PAGE.html FOLDER` takes pictures."""

import sys
from pathlib import Path

from energydro.course.pdf import chromium

WIDE = {"width": 1400, "height": 900}
PHONE = {"width": 375, "height": 740}
# Text that MathJax should have replaced, and the marks that it leaves on a formula that it cannot read.
RAW_TEX = r"""() => {
    const article = document.querySelector('article.bd-article, .slides'), faults = [];
    const walker = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        const {data, parentElement} = walker.currentNode;
        if (parentElement.closest('pre, code, script, style, mjx-container')) continue;
        if (/\\[a-zA-Z]{2,}|\\[(\[]|\$[^$\s][^$]*\$|\$\$/.test(data)) faults.push(data);
    }
    for (const formula of article.querySelectorAll('.math')) {
        const unreadable = formula.querySelector('mjx-merror, mtext[mathcolor="red"]');
        if (unreadable || !formula.querySelector('mjx-container')) faults.push(formula.textContent);
    }
    return faults;
}"""
BROKEN_IMAGES = "[...document.images].filter(image => !image.naturalWidth).map(image => image.src)"


def settle(page):
    """Wait for the mathematics and the fonts, and open all that is collapsed."""
    page.evaluate("""async () => {
        await window.MathJax?.startup?.promise;
        document.querySelectorAll('article details').forEach(details => details.open = true);
        document.querySelectorAll('.toggle-hidden').forEach(box => box.classList.remove('toggle-hidden'));
        await document.fonts.ready;
    }""")


def photograph(file, folder):
    """Save a page in slices that stay legible: wide ones singly, and phone ones four abreast."""
    from PIL import Image

    folder.mkdir(parents=True, exist_ok=True)
    with chromium() as browser:
        for kind, size, abreast in (("wide", WIDE, 1), ("phone", PHONE, 4)):
            page = browser.new_page(viewport=size)
            page.goto(file.resolve().as_uri())
            settle(page)
            page.wait_for_timeout(500)
            height, step = page.evaluate("document.documentElement.scrollHeight"), 1600
            if (width := page.evaluate("document.documentElement.scrollWidth")) > size["width"]:
                print(f"The page is {width} pixels wide on a screen of {size['width']}.")
            for number, top in enumerate(range(0, height, step * abreast), 1):
                path = folder / f"{file.stem}-{kind}-{number}.png"
                clip = {"x": 0, "y": top, "width": size["width"], "height": min(step * abreast, height - top)}
                page.screenshot(path=path, full_page=True, clip=clip)
                sheet = Image.new("RGB", ((size["width"] + 12) * abreast, step), "grey")
                with Image.open(path) as strip:
                    for column in range(abreast):
                        sheet.paste(strip, (column * (size["width"] + 12), -column * step))
                sheet.save(path)
                print(path)


if __name__ == "__main__":
    photograph(Path(sys.argv[1]), Path(sys.argv[2]))
