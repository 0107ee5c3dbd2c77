"""The manual's files and commands, run as written in a new workspace."""

import re
import subprocess
import sys

import pytest
from support import ROOT, command, environment

from sbmlvax.cli.checks import check_file

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


LONG = ("country", "outbreak", "uncertainty", "replan", "rules")  # other tests in `make test` take the same paths
WITH_EXAMPLES = [
    pytest.param(page, id=str(page.relative_to(ROOT)), marks=[pytest.mark.long] * (page.stem in LONG))
    for page in PAGES
    if BLOCK.search(page.read_text())
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_examples_run(page, tmp_path, write):
    command("sbmlvax", "init", tmp_path)
    for language, file, text in BLOCK.findall(page.read_text()):
        if file:
            path = write(file, text)
            assert language == "csv" or "a valid" in check_file(path)
            continue
        if language in ("yaml", "text", "math"):  # a fragment, or what a command prints
            continue
        if page.parent.name == "studies":  # tests/studies runs these in full
            text = text.replace("snakemake", "snakemake --dry-run")
        words = {"sh": ["bash", "-ec", text], "python": [sys.executable, "-c", text]}[language]
        done = subprocess.run(words, cwd=tmp_path, env=environment(), capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|^    .*?$|`[^`\n]*`", "", page.read_text(), flags=re.S | re.M)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
