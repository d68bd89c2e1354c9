import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import snl_ros

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search(r"^```(sh|python|yaml)$", page.read_text(), re.MULTILINE)]


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "sh":
            script = f'snl() {{ "{sys.executable}" -m snl_ros "$@"; }}\n{code}'
            done = subprocess.run(["bash", "-euc", script], capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stderr}"
        elif language == "python":
            exec(code, names)
        elif language == "yaml":
            (config := tmp_path / "example.yaml").write_text(code)
            assert snl_ros.load_settings(config) != snl_ros.Settings()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for path, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not section or section in anchors_of(target), f"{path}#{section}"


def test_the_table_of_settings_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_settings.py"))["page"]()
    assert (ROOT / "docs" / "settings.md").read_text() == page, "run: python docs/make_settings.py"


def test_the_python_page_names_the_whole_api():
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in snl_ros.__all__ if name not in text or not getattr(snl_ros, name)] == []
