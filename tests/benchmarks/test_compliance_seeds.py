"""A few of the benchmark's random tasks."""

import pytest

import compliance_seeds


# Task 4 passes three singularities in a short time, on sharply bent self-motions.
@pytest.mark.parametrize("seed", [4, 8, 9])
def test_the_roadmap_search_and_the_grid_search_agree(seed):
    figures = compliance_seeds.measure([seed])
    assert figures["worst"] == pytest.approx(1, abs=0.005)
    assert next(compliance_seeds.rows(figures)).verdict == "met"
