"""A Sphinx extension that leaves a forwarding page at each address in the setting `moved_pages`."""

import posixpath
from html import escape
from pathlib import Path
from typing import Any

from rtlib.core.files import write_atomically

PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="refresh" content="0; url={address}">
<title>This page has moved</title>
<p>This page has <a href="{address}">moved</a>.</p>
</html>
"""


def _write_redirects(app: Any, error: Exception | None) -> None:
    for old, new in app.config.moved_pages.items():
        address = escape(posixpath.relpath(new, posixpath.dirname(old)))
        write_atomically(Path(app.outdir) / old, PAGE.format(address=address))


def setup(app: Any) -> dict[str, bool]:
    app.add_config_value("moved_pages", {}, "html")
    app.connect("build-finished", _write_redirects)
    return {"parallel_read_safe": True}
