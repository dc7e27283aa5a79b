"""The manual's examples run, and its links lead somewhere."""

import re
import sys
import types
from pathlib import Path

import pytest

from flowreg.envs.registry import ENVIRONMENTS, short_name

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
HEADINGS = ["Problem", "Observation", "Action", "Reward", "Options", "Agents", "Results", "Versions"]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def names(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=names)
def test_examples_run_in_order_in_an_empty_folder(page, tmp_path, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", script)
    for number, example in enumerate(examples(page), start=1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), vars(script))


@pytest.mark.parametrize("page", PAGES, ids=names)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [names(page) for page in PAGES[1:] if f"({names(page)})" not in readme] == []


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_each_environment_has_a_page_under_the_same_headings(env_id):
    name = re.sub(r"(?<!^)([A-Z])", r"-\1", short_name(env_id)).lower()
    text = (ROOT / "docs" / "environments" / f"{name}.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (.*)", text, re.MULTILINE) == HEADINGS
