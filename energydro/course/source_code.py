"""The package's own source, as a page shows it."""

import inspect
from collections.abc import Callable
from typing import Any

from energydro.course.page import Html

BOX = "background: #f6f8fa; border: 1px solid #dde2e7; margin: 0; padding: 0.6em; overflow-x: auto; font-size: 0.75rem"


def source(*functions: Callable[..., Any]) -> Html:
    """Return the highlighted source of some functions, read from the package that is installed."""
    from pygments import highlight
    from pygments.formatters.html import HtmlFormatter
    from pygments.lexers.python import PythonLexer

    text = "\n\n".join(inspect.getsource(function) for function in functions).rstrip()
    # The colours are written into the markup, since a downloaded notebook has no style sheet.
    coloured = highlight(text, PythonLexer(), HtmlFormatter(nowrap=True, noclasses=True, style="default"))
    return Html(f'<pre class="source" style="{BOX}; color: #1f2933; white-space: pre">{coloured.rstrip()}</pre>', text)
