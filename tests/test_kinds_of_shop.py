"""Benchmark text that names another kind of shop is not read as a job shop in silence."""

import warnings

import pytest

import cpmodels

PAIRS = "2 2\n0 13 1 14\n1 12 0 15\n"
MATRICES = "2 2 1166510396 164000672 193 186\nprocessing times :\n34 12\n15 89\nmachines :\n2 1\n1 2\n"
TAILLARD_OPEN = "number of jobs, number of machines, time seed, machine seed, upper bound, lower bound :\n"
TAILLARD_JOB = "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n"


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (TAILLARD_OPEN + MATRICES, "line 1: this looks like an open shop"),
        ("# small\n# Open-shop instance\n" + PAIRS, "line 2: this looks like an open shop"),
        ("Blocking job shop\n" + PAIRS, "add the column blocking"),
        ("% no-wait\n" + PAIRS, "add the column max_wait"),
        ("A permutation flowshop\n3 2\n13 11\n12 14\n16 15\n", "its own sequence of jobs"),
    ],
)
def test_another_kind_of_shop_is_a_warning_and_a_note(tmp_path, text, doubt):
    (tmp_path / "shop.txt").write_text(text)
    with pytest.warns(cpmodels.InputWarning, match=doubt):
        shop = cpmodels.read(tmp_path / "shop.txt")
    assert any(doubt in note for note in cpmodels.solve(shop).notes)


@pytest.mark.parametrize(
    "text", [TAILLARD_JOB + MATRICES, "# non-blocking\n" + PAIRS, "# a non-permutation flow shop\n" + PAIRS]
)
def test_a_job_shop_raises_no_doubt(tmp_path, text):
    (tmp_path / "shop.txt").write_text(text)
    with warnings.catch_warnings(action="error"):
        assert len(cpmodels.read(tmp_path / "shop.txt").operations) == 4
