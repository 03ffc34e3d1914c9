"""The cache of compiled code never gives a wrong kernel, whatever happens to it, and nothing compiles on the clock."""

import ast
import errno
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections import namedtuple
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest

import cpmodels
from graph_eval.runtime import cache_folders, sources
from graph_eval.runtime.loading import on_compiling
from graph_eval.runtime.stopping import Stop
from tests.compiling import nothing_compiles_on_the_clock
from tests.shops import PAPER, ROOT

TOY = {
    "__init__": "",
    "constants": "FACTOR = 1\n",
    "unrelated": "OTHER = 1\n",
    "helpers": """
from graph_eval.runtime.jit import helper
from toy import constants

@helper
def scaled(number):
    return constants.FACTOR * number
""",
    "kernels": """
from graph_eval.runtime.jit import kernel
from toy.helpers import (
    scaled,
)

@kernel
def last(numbers):
    return scaled(numbers[-1])

@kernel
def height(box):
    return box.height
""",
}
NARROW, WIDE = np.array([1, 7], np.int16), np.array([7, 9000], np.int32)
Box = namedtuple("Box", "width height")


class Toy:
    """A package with two kernels. Each call imports it anew, as a new process would."""

    def __init__(self, folder, monkeypatch):
        self.home, self.cache = folder / "first", folder / "cache" / "cpmodels"
        (self.home / "toy").mkdir(parents=True)
        for name, source in TOY.items():
            self.write(name, source)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(self.cache.parent))

    def write(self, name, source):
        (self.home / "toy" / f"{name}.py").write_text(source)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        for remembered in (sources.source_digest, sources._source, cache_folders.cache_folders):
            remembered.cache_clear()

    def __call__(self, argument, kernel="last"):
        """The kernel's value, and whether it had to be compiled."""
        self.forget()
        compiled = []
        with pytest.MonkeyPatch.context() as patch, on_compiling(lambda: compiled.append(True)):
            patch.syspath_prepend(self.home)
            return getattr(importlib.import_module("toy.kernels"), kernel)(argument), bool(compiled)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    package = Toy(tmp_path, monkeypatch)
    yield package
    package.forget()


def test_an_edit_compiles_anew_only_what_imports_it(toy):
    assert [toy(WIDE), toy(WIDE)] == [(9000, True), (9000, False)]
    toy.write("unrelated", "OTHER = 2\n")
    assert toy(WIDE) == (9000, False)
    toy.write("constants", "FACTOR = 2\n")
    assert toy(WIDE) == (18000, True)


def test_installations_share_a_folder_and_keep_each_others_entries(toy, tmp_path):
    first, _ = toy.home, toy(WIDE)
    toy.home = shutil.copytree(first, tmp_path / "second")
    assert toy(WIDE) == (9000, False)
    toy.write("constants", "FACTOR = 2\n")
    assert toy(WIDE) == (18000, True)
    toy.home = first
    assert toy(WIDE) == (9000, False)


def test_the_folder_inside_the_package_keeps_one_version(toy, monkeypatch):
    monkeypatch.setattr("graph_eval.runtime.cache.OWN_FOLDER", toy.cache)
    toy(WIDE)
    toy.write("constants", "FACTOR = 2\n")
    toy(WIDE), toy(NARROW)
    assert len(list(toy.cache.iterdir())) == 2


def test_the_fields_of_an_argument_are_part_of_the_key(toy, monkeypatch):
    assert toy(Box(3, 4), "height") == (4, True)
    monkeypatch.setitem(globals(), "Box", namedtuple("Box", "height width"))
    assert toy(Box(3, 4), "height") == (3, True)


def test_an_entry_that_is_damaged_or_under_another_name_is_a_miss(toy):
    toy(NARROW)
    (narrow,) = toy.cache.iterdir()
    toy(WIDE)
    (wide,) = set(toy.cache.iterdir()) - {narrow}
    right = wide.read_bytes()
    flipped = right[:999] + bytes([right[999] ^ 1]) + right[1000:]
    for content in (narrow.read_bytes(), flipped, right[:-1], b""):
        wide.write_bytes(content)
        assert toy(WIDE) == (9000, True)
    assert toy(WIDE) == (9000, False)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [(numba, "__version__", "0.1"), (np, "__version__", "1"), (numba.config, "BOUNDSCHECK", 1)],
)
def test_code_from_other_tools_or_settings_is_a_miss(toy, owner, name, value, monkeypatch):
    toy(WIDE)
    monkeypatch.setattr(owner, name, value)
    assert toy(WIDE) == (9000, True)


def test_a_full_disk_costs_only_the_next_compilation(toy, monkeypatch):
    def fill_up(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert (toy(WIDE), list(toy.cache.iterdir())) == ((9000, True), [])


def forbid_writing(monkeypatch, is_forbidden):
    """As on Windows, where `os.access` says yes and the attempt fails. File modes would not stop a superuser."""
    attempts = []

    def guarded(original):
        def call(path, *arguments, **keywords):
            if is_forbidden(Path(path)):
                attempts.append(path)
                assert len(attempts) < 50, "it keeps trying"
                raise PermissionError(errno.EACCES, "Permission denied")
            return original(path, *arguments, **keywords)

        return call

    for name in ("open", "mkdir"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


def test_a_read_only_cache_is_read_and_the_next_folder_takes_what_is_new(toy, tmp_path, monkeypatch):
    toy(WIDE)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    forbid_writing(monkeypatch, lambda path: "cpmodels-kernels" not in str(path))
    assert [toy(WIDE), toy(NARROW), toy(NARROW)] == [(9000, False), (7, True), (7, False)]
    assert len(list(tmp_path.glob("cpmodels-kernels-*/*.nbc"))) == 1


def test_kernels_run_where_nothing_can_be_written(toy, monkeypatch):
    tempfile.gettempdir()
    forbid_writing(monkeypatch, lambda path: True)
    assert (toy(WIDE), cache_folders.cache_folders().to_write) == ((9000, True), None)


@pytest.mark.skipif(os.name != "posix", reason="it needs file modes")
def test_a_temporary_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = list(cache_folders._candidates())[-1]
    assert folder.parent == tmp_path
    folder.chmod(0o777)
    assert folder not in cache_folders._candidates()


def test_the_pattern_finds_every_import_of_the_package():
    for path in (ROOT / "graph_eval").rglob("[a-z]*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        imports = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        assert all(node.level == 0 for node in imports), f"{module} has a relative import"
        names = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
        assert names | {node.module for node in imports} <= set(sources._imported_names(module))


def test_without_the_compiler_a_small_shop_is_solved_and_the_rest_says_why_not(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    program = (
        "import sys; from cpmodels.cli import main\n"
        "print([main(['solve', sys.argv[1], '--method', method]) for method in ('auto', 'tabu')])"
    )
    run = subprocess.run([sys.executable, "-c", program, PAPER], env=environment, capture_output=True, text=True)
    assert "211" in run.stdout and run.stdout.endswith("[0, 2]\n")
    assert run.stderr.startswith("error: this needs compiled code, and NUMBA_DISABLE_JIT")


def test_a_kernel_that_is_first_needed_on_the_clock_is_noticed(paper, paper_order):
    with pytest.raises(AssertionError, match="first needed after the clock"), nothing_compiles_on_the_clock():
        Stop(10)
        cpmodels.evaluate(paper, paper_order)


def with_every_step(shop, **changes):
    jobs = [replace(job, operations=[replace(op, **changes) for op in job.operations]) for job in shop.jobs]
    return shop.replace(jobs=jobs)


SMALL = cpmodels.generate(4, 4, seed=1, spread=0.2)
QUESTIONS = {
    "a takt": (SMALL, {"cycle_time": 400}),
    "blocking": (with_every_step(SMALL, blocking=True), {}),
    "no waits": (with_every_step(SMALL, max_wait=0), {}),
    "mixed cycles": (SMALL.replace(interleave=True, cycles_in_shop=2), {}),
    "search": (SMALL, {"method": "tabu", "iterations": 100}),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_nothing_compiles_after_the_clock_starts(question):
    shop, arguments = QUESTIONS[question]
    with nothing_compiles_on_the_clock():
        cpmodels.solve(shop, time_limit=1, **arguments)
