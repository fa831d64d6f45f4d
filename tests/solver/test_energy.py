"""Springs and gravity, against closed forms and SciPy's optimiser."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import linkwright as lw
from solver.mechanisms import Y, Z, arm, four_bar, slider, widest_gap

G = 9.81


def pendulum(**arguments):
    """A rod of 1 m along x with 2 kg at its tip. A positive angle lowers it."""
    linkage = arm((1.0,), axis=Y, **arguments)
    linkage.set_mass("tip", 2.0)
    linkage.set_gravity()
    return linkage


@pytest.mark.parametrize("start", [0.0, 2.5, -np.pi / 2])
def test_pendulum_hangs_even_from_upside_down(start):
    linkage = pendulum()
    linkage.set_positions({"j0": start})
    assert linkage.solve().status == "converged"
    assert linkage.pose("tip").xyz == pytest.approx((0, 0, -1), abs=1e-7)


def test_masses_weigh_nothing_until_there_is_gravity():
    linkage = arm((1.0,), axis=Y)
    linkage.set_mass("tip", 2.0)
    assert linkage.solve().status == "converged"
    assert linkage.positions() == {"j0": 0.0}


@pytest.mark.parametrize("stiffness", [1.0, 50.0, 1e5])
def test_spring_sags_until_it_balances_the_weight(stiffness):
    linkage = pendulum()
    linkage.set_spring("j0", stiffness, rest=-0.2)
    result = linkage.solve()
    expected = brentq(lambda a: stiffness * (a + 0.2) - 2 * G * np.cos(a), -0.2, np.pi / 2)
    assert result.status == "converged"
    assert max(result.residuals.values()) < 1e-6
    assert linkage.positions()["j0"] == pytest.approx(expected, abs=1e-7)


def test_weight_rests_on_a_one_sided_limit():
    linkage = pendulum(limits=(None, 0.4))
    assert linkage.solve().status == "converged"
    assert linkage.positions() == {"j0": 0.4}


@pytest.mark.parametrize("links", [4, 20, 60])
def test_chain_hangs_as_a_discrete_catenary(links):
    linkage = arm((3 / links,) * links, axis=Y)
    for number in range(links):
        linkage.set_mass(f"l{number}", 1.0, centre=(1.5 / links, 0, 0))
    linkage.set_positions({f"j{k}": 0.2 / links for k in range(links)})
    linkage.set_gravity()
    linkage.lock_link("tip", (2, 0, 0))
    assert linkage.solve().status == "converged"
    # Each link's slope is the weight between it and the middle, over the horizontal tension.
    loads = (links - 1) / 2 - np.arange(links)
    tension = brentq(lambda t: np.cos(np.arctan(loads / t)).sum() * 3 / links - 2, 1e-3, 1e3)
    slopes = np.cumsum(list(linkage.positions().values()))
    assert np.sin(slopes) == pytest.approx(np.sin(np.arctan(loads / tension)), abs=1e-6)


def test_springs_in_a_loop_end_at_scipys_minimum():
    linkage = four_bar()
    springs = {"crank": (3.0, 0.7), "coupler": (40.0, 0.1), "pin": (500.0, -0.2)}
    for joint, (stiffness, rest) in springs.items():
        linkage.set_spring(joint, stiffness, rest)

    def energy(crank):
        probe = four_bar()
        probe.set_joint_target("crank", crank[0])
        probe.solve(tolerance=1e-12)
        return sum(k * (probe.positions()[j] - rest) ** 2 for j, (k, rest) in springs.items())

    expected = minimize(energy, [0.0], method="Nelder-Mead", options={"xatol": 1e-8}).x[0]
    assert linkage.solve().status == "converged"
    assert linkage.positions()["crank"] == pytest.approx(expected, abs=1e-6)
    assert widest_gap(linkage) < 1e-6


def test_energy_outranks_a_target_and_a_lock_outranks_energy():
    linkage = pendulum()
    linkage.set_joint_target("j0", 0.3)
    result = linkage.solve()
    assert result.status == "stalled"
    assert linkage.positions()["j0"] == pytest.approx(np.pi / 2, abs=1e-7)
    assert result.unmet[0].obstacles == (("weight", "link", "tip"),)
    linkage.lock_joint("j0", 0.3)
    assert linkage.solve().status == "converged"
    assert linkage.positions() == {"j0": 0.3}


@pytest.mark.parametrize("kind", ["revolute", "prismatic"])
def test_target_moves_what_costs_no_energy(kind):
    linkage = lw.Linkage()
    linkage.add_link("table")
    linkage.add_joint("carry", kind, "world", "table", axis=Z if kind == "revolute" else Y)
    linkage.add_link("rim", lw.Pose((1, 0, 0)))
    linkage.add_joint("rim", "fixed", "table", "rim")
    pendulum(linkage=linkage, parent="rim")
    wanted = (0, 1, -1) if kind == "revolute" else (1, 2, -1)
    linkage.set_link_target("tip", wanted)
    assert linkage.solve().status == "converged"
    assert linkage.pose("tip").xyz == pytest.approx(wanted, abs=1e-6)


def test_spring_is_named_when_it_stands_in_a_targets_way():
    linkage = slider(limits=None)
    linkage.set_spring("slide", 10.0, rest=0.1)
    linkage.set_link_target("cart", (1, 0, 0))
    (unmet,) = linkage.solve().unmet
    assert unmet.distance == pytest.approx(0.9)
    assert unmet.obstacles == (("spring", "joint", "slide"),)


def test_body_that_nothing_holds_diverges_and_stays_where_it_was():
    linkage = lw.Linkage()
    linkage.add_link("stone", lw.Pose((0, 0, 3)))
    linkage.set_mass("stone", 1.0, centre=(0.1, 0, 0))
    linkage.set_gravity()
    result = linkage.solve()
    assert result.status == "diverged"
    assert "stone" in str(result)
    assert linkage.pose("stone") == lw.Pose((0, 0, 3))


def test_driven_weight_does_not_push_back():
    linkage = arm((1.0, 1.0), axis=Y)
    linkage.set_mass("tip", 1.0)
    linkage.set_gravity()
    linkage.encapsulate("forearm", "l1", "driven")
    assert linkage.solve().status == "converged"
    assert linkage.pose("tip").xyz == pytest.approx((1, 0, -1), abs=1e-7)
