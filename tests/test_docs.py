"""The manual's code runs as it is written, page by page, beside a copy of the example data."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

import snowgrid
from snowgrid.cli import main

ROOT = Path(__file__).parents[1]
# A block after `<!-- not run: why -->` is only parsed.
_BLOCK = re.compile(r"(<!-- not run: .+ -->\n+)?^```(python|sh)\n((?s:.*?))^```", re.MULTILINE)
_NEVER_RUN = {"fetch", "--scheduler", "explore"}  # they reach other hosts, or wait for a person


def steps(page):
    """Each Python block whole and each of snowgrid's commands, with whether it may run."""
    for excused, language, code in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield code, not excused
            continue
        for line in code.replace("\\\n", "").splitlines():
            if (words := shlex.split(line, comments=True))[:1] == ["snowgrid"]:
                yield words[1:], not excused and _NEVER_RUN.isdisjoint(words)


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if any(steps(page))]


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_runs(page, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    for table in ROOT.glob("data/*.csv"):
        shutil.copy(table, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for step, runs in steps(page):
        if isinstance(step, str):
            code = compile(step, str(page), "exec")
            if runs:
                exec(code, names)
        elif not runs:
            main.commands[step[0]].make_context(step[0], step[1:])
        else:
            result = CliRunner().invoke(main, step, catch_exceptions=False)
            assert result.exit_code == 0, f"snowgrid {shlex.join(step)}\n{result.output}"


def test_no_example_stands_in_a_block_that_is_never_read():
    fences = re.compile(r"^```(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
    hidden = [
        f"{page.name}: {code}"
        for page in ROOT.glob("docs/*.md")
        for language, code in fences.findall(page.read_text(encoding="utf-8"))
        if language not in ("python", "sh")
        and re.search(r"^(\$ |import )?snowgrid\b", code, re.MULTILINE)
    ]
    assert hidden == []


def test_the_table_of_defaults_names_each_commands_model():
    text = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `(\w+)`[^|]*\| `(swiss[\w-]*)`", text, re.MULTILINE))
    defaults = {
        name: option.default
        for name, command in main.commands.items()
        for option in command.params
        if "--model" in option.opts
    }
    assert listed == defaults


def test_every_public_callable_is_documented_with_an_example():
    public = {name: getattr(snowgrid, name) for name in snowgrid.__all__}
    owners = [value for value in public.values() if inspect.isclass(value)]
    for owner in (*owners, xr.Dataset.snowgrid, xr.DataArray.snowgrid):
        members = inspect.getmembers(owner, inspect.isfunction)
        public |= {f"{owner.__name__}.{name}": value for name, value in members if name[0] != "_"}
    lacking = []
    for name, value in public.items():
        if inspect.isfunction(value):
            text = inspect.getdoc(value) or ""
            arguments = [word for word in inspect.signature(value).parameters if word != "self"]
            described = text.partition("Parameters\n---")[2].partition("Returns\n---")[0]
            lacking += [f"{name}: {part}" for part in ("Returns\n---", ">>> ") if part not in text]
            lacking += [f"{name}: {word}" for word in arguments if word not in described]
    assert len(public) > 40
    assert lacking == []


def test_the_readmes_answer_is_todays():
    shown = (
        (ROOT / "README.md").read_text(encoding="utf-8").split("$ snowgrid site Interlaken\n")[1]
    )
    printed = CliRunner().invoke(main, ["site", "Interlaken"]).stdout.splitlines()
    assert set(shown.split("```")[0].splitlines()) <= set(printed)
