"""Commands given as strings, paths and lists."""

import shlex
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tmcts_async import InputError, workers

either_system = pytest.mark.parametrize("windows", [False, True])


def split(command, windows=False):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers.commands, "WINDOWS", windows)
        return workers.split_command(command)


@either_system
@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r"C:\Engines\sf.exe --x", [r"C:\Engines\sf.exe", "--x"]),
        (r'"C:\Program Files\sf.exe" -x', [r"C:\Program Files\sf.exe", "-x"]),
        (r'sf --net=D:\a.nnue "C:\my dir\" -x', ["sf", r"--net=D:\a.nnue", "C:\\my dir\\", "-x"]),
        (r'\\host\share\sf "\\host\a b\c"', [r"\\host\share\sf", r"\\host\a b\c"]),
        (r"node .\w.js C:\o'brien\x", ["node", r".\w.js", r"C:\o'brien\x"]),
        ("/home/o'brien/sf", None),
        ("node /home/o'brien/w.js", None),
        ("/home/o'brien/node /home/o'brien/w.js", None),
        ("/home/james'/node /home/james'/w.js", None),
        ("/home/o'brien/d'arcy/sf --net=/home/o'brien/n", None),
        ("node o'brien/w.js d'arcy.json", None),
        ("/home/o'brien/sf --name 'a b' ''", ["/home/o'brien/sf", "--name", "a b", ""]),
        ("/home/o'brien/sf --name='a b'", ["/home/o'brien/sf", "--name=a b"]),
    ],
)
def test_paths_survive(command, words, windows):
    assert split(command, windows) == (words or command.split())


def test_a_relative_path_keeps_its_backslashes_on_windows_only():
    assert split(r"engines\sf.exe C:\ -x", windows=True) == [r"engines\sf.exe", "C:\\", "-x"]
    assert split(r"engines\sf.exe") == ["enginessf.exe"]


@either_system
@pytest.mark.parametrize(
    "command",
    [
        "  node\tw.js  #1 ",
        r"/opt/my\ dir/sf o\'brien \"",
        r"C:\\Program\ Files\\sf.exe 'C:\a b\c'",
        r'python -c "print(\"a\n\", \\)"',
        "sed -e's/a b/c/' --name='a b' a'b c'd",
        "/opt/'my dir'/sf /opt/my' 'dir/sf /opt/my'dir x'/sf /opt/a'b c'd ./a'b /c'",
        r"""'/home/o'\''brien/sf' "/home/o'brien/w.js" '/o'"'"'b' """,
    ],
)
def test_a_shells_quoting_holds(command, windows):
    assert split(command, windows) == shlex.split(command)


@either_system
@settings(suppress_health_check=list(HealthCheck))
@given(words=st.lists(st.text("aC:./\\'\"= -"), min_size=1))
def test_any_words_come_back_from_their_quoted_form(words, windows):
    assert split(shlex.join(words), windows) == words


def test_a_file_a_path_or_a_list_is_not_split(tmp_path):
    file = tmp_path / "my 'own' \\ engine"
    assert split(file) == [str(file)]
    file.touch()
    assert split(str(file)) == [str(file)]
    assert split((file, "a 'b")) == [str(file), "a 'b"]


@either_system
@pytest.mark.parametrize(
    "command",
    ["node 'w.js", 'node "w.js', "node w.js'", r'"C:\a b\sf -x', "/o'brien/sf 'x", r'a "b\"'],
)
def test_an_unbalanced_quote_is_refused(command, windows):
    with pytest.raises(InputError, match="has no closing quote"):
        split(command, windows)


@pytest.mark.parametrize("command", ["", " ", [], None, ["node", 3], "node \\"])
def test_what_is_no_command_is_refused(command):
    with pytest.raises(InputError, match="command"):
        workers.JsonLines(command)


@pytest.mark.anyio
async def test_a_program_runs_from_a_folder_with_an_apostrophe(tmp_path):
    script = tmp_path / "o'brien" / "w.py"
    script.parent.mkdir()
    script.write_text("""input(); print('{"id": 0, "reward": 0.25}')""")
    python = script.with_name("python")
    python.symlink_to(Path(sys.executable).resolve())
    assert await workers.JsonLines(f"{python} {script}", 1)(0, 0) == 0.25
