"""The manual's examples run, its references are complete, and its links lead somewhere."""

import dataclasses
import inspect
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import typer
from support.lakes import REPOSITORY

import optimizers
import reservoirs
from reservoirs.cli import main
from reservoirs.cli.app import app

PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/**/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SET_UP = re.compile(r"make |pip |git |cd |source |python3? -m (venv|pip) |\.venv")
PROGRAM = typer.main.get_command(app)


def page(name):
    return (REPOSITORY / name).read_text("utf-8")


def section(text, heading):
    """From the heading that starts so to the next one of its level or above."""
    level = heading.index(" ")
    return re.split(rf"\n#{{1,{level}}} ", text.split(f"\n{heading}")[1])[0]


def examples(name):
    """Each command as its arguments, and each block of Python as text. Files are saved as the page asks."""
    text = page(name)
    start = 0
    for block in FENCE.finditer(text):
        language, code = block.groups()
        if saved := re.search(r"[Ss]ave this as `(.+?)`", text[start : block.start()]):
            Path(saved[1]).write_text(code, "utf-8")
        elif language == "python":
            yield code
        elif language in ("sh", ""):
            yield from commands_in(code)
        start = block.end()


def commands_in(code):
    for line in code.replace("\\\n", " ").splitlines():
        if not SET_UP.match(line) and (words := shlex.split(line, comments=True)):
            assert words[0] == "reservoirs", line
            yield words[1:]


@pytest.mark.parametrize(
    ("name", "shown", "written"),
    [
        ("README.md", "308.2915", ["releases.nc", "releases.png", "basin.html"]),
        ("docs/tutorial.md", "held back", ["rule.yaml", "releases.nc", "report.html"]),
    ],
    ids=["README", "tutorial"],
)
def test_the_first_pages_run_as_real_processes(name, shown, written, tmp_path, monkeypatch):
    """A call of `main` with arguments passes by what the command does to a process of its own."""
    folder = tmp_path / "Łódź 水库"
    folder.mkdir()
    monkeypatch.chdir(folder)
    script = shutil.which("reservoirs", path=sysconfig.get_path("scripts"))
    program = [script] if script else [sys.executable, "-m", "reservoirs"]
    printed = ""
    for example in examples(name):
        command = [sys.executable, "-c", example] if isinstance(example, str) else [*program, *example]
        ran = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        assert ran.returncode == 0, ran.stderr
        assert not re.search(r"Traceback|\wWarning: ", ran.stderr), ran.stderr
        printed += ran.stdout
    assert shown in printed
    assert [file for file in written if not Path(file).exists()] == []
    assert list(folder.rglob(".*")) == []


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("docs/python.md", []),
        ("docs/networks.md", ["best.nc"]),
        ("docs/pywr.md", ["model.yaml", "run.nc"]),
        *((f"docs/guides/{path.name}", []) for path in PAGES if path.parent.name == "guides"),
    ],
)
def test_the_examples_run_in_order(name, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(name):
        if isinstance(example, str):
            exec(example, names)
        else:
            with pytest.raises(SystemExit) as ended:
                main(example)
            assert ended.value.code == 0, example
    assert "reservoirs" in names or any(Path().iterdir())
    assert [file for file in written if not Path(file).exists()] == []


def flags_in(text):
    return set(re.findall(r"`(--[a-z-]+)", text))


def flags_of(command):
    return {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}


@pytest.mark.parametrize("name", PROGRAM.commands)
def test_each_command_is_described_with_its_flags_and_no_others(name):
    text = page("docs/cli.md")
    described = flags_in(section(text, f"## `reservoirs {name}"))
    for flags, commands in re.findall(r"^\| (`--.*?) \| (.*?) \|", section(text, "## Shared flags"), re.M):
        if (f"`{name}`" in commands) != commands.startswith("All but"):
            described |= flags_in(flags)
    mentioned = {"--hold-out"} if name == "simulate" else set()  # in the table of JSON keys
    assert described - mentioned == flags_of(PROGRAM.commands[name])


def test_the_programs_own_flags_are_described():
    assert [flag for flag in flags_of(PROGRAM) if f"`reservoirs {flag}`" not in page("docs/cli.md")] == []


def undescribed(text, names):
    return [name for name in names if not re.search(rf"`{name}[`(]", text)]


@pytest.mark.parametrize("package", [reservoirs, optimizers])
def test_each_public_name_is_described(package):
    text = section(page("docs/python.md"), f"## `{package.__name__}`")
    assert undescribed(text, package.__all__) == []
    for name in package.__all__:
        if inspect.isfunction(function := getattr(package, name)):
            shown = re.search(rf"`{name}\((.*?)\)`", text)[1]
            assert re.findall(r"\w+", shown) == list(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", ["System", "Result", "Advice", "Policy", "Family"])
def test_each_public_member_is_described(name):
    kind = getattr(reservoirs, name)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = [member for member in (*dir(kind), *fields) if not member.startswith("_")]
    assert undescribed(section(page("docs/python.md"), f"### `{name}`"), members) == []


def prose(path):
    return FENCE.sub("", path.read_text("utf-8"))


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_resolve(path):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(path)):
        target = path.parent / file if file else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    names = [path.relative_to(REPOSITORY).as_posix() for path in PAGES[1:]]
    assert [name for name in names if f"({name}" not in page("README.md")] == []
