"""The manual's code runs, and prints what its comments say."""

import re

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
        printed = [
            float(number) for number in re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", capsys.readouterr().out)
        ]
        for comment in re.findall(r"^print\(.*\)\s+# (-?\d[-\d. ]*)", block, re.MULTILINE):
            for shown in comment.split():
                digits = len(shown.partition(".")[2])
                assert any(abs(value - float(shown)) <= 0.51 * 10**-digits for value in printed), (
                    shown,
                    printed,
                )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
