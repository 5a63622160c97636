"""Every example runs: Python blocks, `apnealab` lines of shell blocks, and examples/*.py."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from apnealab.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(path):
    return str(path.relative_to(ROOT))


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_examples_of_a_page_run(page, cli, tmp_path):
    """A block marked `title=NAME` is saved under that name, for later blocks to use."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    namespace = {}
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("apnealab "):
                    command, _, target = line.partition(" > ")
                    printed = cli(*shlex.split(command, comments=True)[1:])
                    assert printed.code == 0, f"{line}\n{printed.err}"
                    if target:
                        (tmp_path / target.split()[0]).write_text(printed.out, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_of_a_page_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name_of)
def test_an_example_script_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_readme_leads_to_every_page():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        page = waiting.pop()
        reached.add(page)
        links = re.findall(r"\]\(([^)#:]+\.md)", page.read_text(encoding="utf-8"))
        waiting += {(page.parent / link).resolve() for link in links} - reached
    assert set(PAGES) - reached == set()


def test_the_reference_pages_name_every_command_and_public_name():
    commands = (ROOT / "docs/commands.md").read_text("utf-8")
    api = (ROOT / "docs/api.md").read_text("utf-8")
    assert [c.name for c in app.registered_commands if f"| `{c.name}` |" not in commands] == []
    stubs = [stub for folder in ("*", "apnealab/*") for stub in ROOT.glob(f"{folder}/__init__.pyi")]
    public = {name for stub in stubs for name in re.findall(r" as (\w+)", stub.read_text())}
    assert len(public) > 50
    assert {name for name in public if f"`{name}`" not in api} == set()


def test_every_path_on_the_architecture_page_exists():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    tops = "apnealab|circuits|firmware_model|scenarios|sensors|sim|tests"
    paths = re.findall(rf"`((?:{tops})/[\w/.]*)`", page)
    assert len(paths) > 40
    assert [path for path in paths if not (ROOT / path).exists()] == []
