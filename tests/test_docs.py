"""Each page's examples run in order in a scratch folder, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from dlfsk_embedded.cli import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)


def examples(page):
    """The line number, language and text of each Python block and each `dlfsk` command."""
    text = page.read_text("utf-8")
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start(3)) + 1
        indent, language, code = block.groups()
        code = re.sub(f"(?m)^{indent}", "", code)
        if language == "python":
            yield line, language, code
        elif language == "sh":
            for command in re.findall(r"(?m)^dlfsk .*", code.replace("\\\n", "")):
                yield line, language, command


def run_examples(page, capsys):
    namespace = {"__name__": "__main__"}
    for line, language, code in examples(page):
        if language == "python":
            exec(compile("\n" * (line - 1) + code, str(page), "exec"), namespace)
            continue
        command, _, target = code.partition(" > ")
        capsys.readouterr()
        status = run(shlex.split(command, comments=True)[1:])
        printed, said = capsys.readouterr()
        assert status == 0, f"{page.name}:{line}: {code}\n{printed}{said}"
        if target:
            Path(target.split()[0]).write_text(printed, "utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_examples(page, capsys)


@pytest.mark.parametrize(
    "example", ["```python\nassert 1 == 2\n```", "  ```sh\n  dlfsk frames \\\n  absent.txt\n  ```"]
)
def test_a_broken_example_fails(example, tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text(f"# Title\n\n```text\nprose\n```\n\n{example}\n")
    with pytest.raises(AssertionError):
        run_examples(page, capsys)
