"""Tools for those who write or teach from the book: `python -m energydro.publish --help`."""

import argparse
import re
import sys
from pathlib import Path

from energydro.cli.book import build
from energydro.course.delivery import deliver, read_folder
from energydro.course.profile import PROFILES
from energydro.errors import InputError, suggestion
from energydro.files import shipped


def _stem(given: str) -> str:
    stems = [Path(name).name for name in re.findall(r"(?:file|root): (\S+)", shipped("_toc.yml").read_text("utf-8"))]
    if (stem := Path(given).stem) not in stems:
        raise InputError(f"_toc.yml has no page {stem!r}.{suggestion(stem, stems)}")
    return stem


def copy_notebooks(out: Path, folder: Path) -> None:
    """Copy the notebooks of a built book to a folder to work in. Edited ones stay as they are."""
    files = read_folder(out / "html" / "notebooks")
    if not files:
        raise InputError(f"There is no built book in {out}: run `energydro book` first.")
    for name in deliver(files, folder, all_or_none=False):
        print(f"Kept your version of {folder / name}", file=sys.stderr)


def main() -> int:
    """Run one tool, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m energydro.publish")
    tools = parser.add_subparsers(dest="tool", required=True)
    preview = tools.add_parser("preview", help="build some pages only; Sphinx's warnings are shown and pass")
    preview.add_argument("pages", nargs="+", help="files or their stems, such as benders")
    preview.add_argument("--profile", choices=PROFILES, default="classroom")
    preview.add_argument("--out", type=Path, default=Path("_build/preview"))
    notebooks = tools.add_parser("notebooks", help="copy a built book's notebooks to a folder, keeping edited ones")
    notebooks.add_argument("folder", type=Path)
    notebooks.add_argument("--out", type=Path, default=Path("_build"), help="where the book was built")
    pdf = tools.add_parser("pdf", help="print a built book as one PDF")
    pdf.add_argument("file", type=Path)
    pdf.add_argument("--pages", nargs="+", default=[], help="only these, by their files or stems")
    pdf.add_argument("--out", type=Path, default=Path("_build"), help="where the book was built")
    arguments = parser.parse_args()
    try:
        if arguments.tool == "preview":
            print(build(arguments.profile, arguments.out, [_stem(page) for page in arguments.pages]))
        elif arguments.tool == "pdf":
            from energydro.course.pdf import write_pdf

            if arguments.file.suffix.lower() != ".pdf":
                raise InputError(f"Cannot write {arguments.file}: expected a name that ends in .pdf.")
            count = write_pdf(arguments.out / "html", arguments.file, [_stem(page) for page in arguments.pages])
            print(f"Wrote {count} pages to {arguments.file}")
        else:
            copy_notebooks(arguments.out, arguments.folder)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
