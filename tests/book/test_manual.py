"""The manual's links lead somewhere, and the flags, files and versions that it names are real."""

import re
import tomllib

import pytest

from rtlib.core.files import PROJECT_DIR
from rtlib.tool.cli.parser import flags_of
from rtlib.tool.runs.folder import OUR_FILES
from rtlib.tool.runs.record import FORMAT

pytestmark = pytest.mark.lengthy

PAGES = [*sorted(PROJECT_DIR.glob("*.md")), *sorted(PROJECT_DIR.glob("docs/*.md"))]


def text_of(name):
    return (PROJECT_DIR / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", text_of(page))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor and target.suffix == ".md":
            headings = re.findall(r"(?m)^#+ (.*)", text_of(target).lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_every_flag_and_every_output_file_is_in_the_manual():
    manual = " ".join(map(text_of, PAGES))
    flags = {flag for command in ("estimate", "backtest", "combine") for flag in flags_of(command)}
    assert flags - {"help"} <= set(re.findall(r"--([a-z-]+)", manual))
    assert set(re.findall(r"`([\w.]+)`", manual)) >= OUR_FILES


def test_every_page_gives_the_present_version_and_format():
    version = tomllib.loads(text_of("pyproject.toml"))["project"]["version"]
    for name in ("CITATION.cff", "book/references.md", "docs/installing.md"):
        assert version in text_of(name), name
    assert re.search(r"`rtlib_run_format`\D*(\d+)", text_of("docs/output-folder.md"))[1] == str(
        FORMAT
    )
