"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import tomllib

import click
import pytest
from manual import blocks, follow
from support import ROOT

from harness.cli.main import main

PAGES = [*sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ROOT / "reference_data/README.md"]


@pytest.fixture
def like_the_checkout(tmp_path, monkeypatch):
    (tmp_path / "reference_data").symlink_to(ROOT / "reference_data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("like_the_checkout")
def test_the_python_examples_run():
    examples = [block for page in PAGES for block in blocks(page, "python")]
    assert examples
    for example in examples:
        exec(example, {})


@pytest.mark.usefixtures("like_the_checkout")
def test_the_command_examples_run():
    (example,) = blocks(ROOT / "docs/commands.md", "sh")
    for line in example.splitlines():
        assert follow(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_option_shown_exists(page):
    text = "".join(blocks(page, "sh") + blocks(page, "console"))
    for words in re.findall(r"\bheartclass ([a-z].*?)(?:[)#>]|$)", text, re.M):
        command, rest = main, words.split()
        while isinstance(command, click.Group):
            command = command.get_command(None, rest.pop(0))
        known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        if command.name == "pyperf":  # It passes the options that it does not know on to pyperf.
            known.add("--fast")
        assert {word for word in rest if word.startswith("--")} <= known, words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_tables_are_the_stored_results():
    script = runpy.run_path(ROOT / "benchmarks/manual_tables.py")
    text = "".join(page.read_text("utf-8") for page in PAGES)
    scores = [*ROOT.glob("results/accuracy/*.csv"), *ROOT.glob("results/rhythm/*.csv")]
    expected = {*script["EXCERPTS"], *(path.relative_to(ROOT).as_posix() for path in scores)}
    assert sorted(re.findall(r"<!-- (results/.*) -->", text)) == sorted(expected)
    assert script["with_current_tables"](text) == text


def test_the_citation_and_the_changelog_have_the_current_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
