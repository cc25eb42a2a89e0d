import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("weaksep/shipped/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_code_that_the_methods_name_exists():
    folders = "|".join(path.parent.name for path in ROOT.glob("sepmodels/*/__init__.py"))
    names = re.findall(rf"`((?:stages|{folders})\.[\w.]+)`", (ROOT / "docs/methods.md").read_text(encoding="utf-8"))
    assert names
    for name in names:
        assert resolve_name(name if name.startswith("stages.") else f"sepmodels.{name}")
