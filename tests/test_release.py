"""What a release offered keeps working: its names, signatures, commands, flags, JSON keys and exit statuses."""

import json
import pkgutil
import runpy
import sys

import pytest

from tests import interface
from tests.shops import EXAMPLES, ROOT

RELEASES = sorted((ROOT / "tests/data").glob("release-*"))
EACH_RELEASE = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
# Leaving the transport out still means 0, unless a vehicle's travel time stands for it.
SAME_MEANING = {("transport", "Fraction(0, 1)"): "None"}


def assert_takes_the_same_calls(old, new, where):
    if old is None:
        return
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        assert name in now, where
        assert kind == "KEYWORD_ONLY" or now[name][:2] == (place, kind), (where, name)
        assert default == "required" or now[name][2] in (default, SAME_MEANING.get((name, default))), (where, name)
    known = {name for name, _, _ in old}
    assert [name for name, _, default in new if name not in known and default == "required"] == [], where


@EACH_RELEASE
def test_names_and_signatures(release):
    for path, old in json.loads((release / "interface.json").read_text()).items():
        if ":" in path:
            new = interface.describe(pkgutil.resolve_name(path))
            assert_takes_the_same_calls(old.get("parameters"), new.get("parameters"), path)
            assert old.get("tuple", new.get("tuple")) == new.get("tuple"), path
            for name, parameters in old.get("members", {}).items():
                assert_takes_the_same_calls(parameters, new["members"][name], f"{path}.{name}")


@EACH_RELEASE
def test_commands_and_flags(release):
    commands = interface.commands()
    for command, flags in json.loads((release / "interface.json").read_text()).items():
        for flag, old in flags.items() if ":" not in command else ():
            new = commands[command][flag]
            assert (new["values"], new["default"]) == (old["values"], old["default"]), (command, flag)
            assert set(old["choices"]) <= set(new["choices"] or old["choices"]), (command, flag)
        required = {flag for flag, new in commands.get(command, {}).items() if new["required"]}
        assert required <= {flag for flag, old in flags.items() if ":" not in command and old["required"]}, command


@EACH_RELEASE
def test_a_program_of_that_release_sees_the_same(release, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["program.py", str(EXAMPLES)])
    runpy.run_path(str(release / "program.py"))
    expected = (release / "output.txt").read_text().splitlines()
    for old, new in zip(expected, capsys.readouterr().out.splitlines(), strict=True):
        if old.startswith("keys of"):
            assert new.split()[:4] == old.split()[:4]
            assert set(old.split()) <= set(new.split())
        else:
            assert new == old
