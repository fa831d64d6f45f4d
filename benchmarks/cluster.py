"""Solving on Ray: on this machine, across network namespaces, and an estimate for many machines."""

import sys
from collections.abc import Mapping

import cluster_executors
import cluster_nodes
from cluster_scenes import show
from namespaces import NoNamespacesError

# What the estimate assumes.
MACHINES = (10, 100)
WORKERS_A_MACHINE = 8
BYTES_A_SECOND = 1.25e9  # 10 Gbit/s into and out of the solve service's machine.


def estimate(figures: Mapping[str, float], scene: str) -> dict[str, float]:
    """Estimate a scene's seconds through the services, from the costs that were measured.

    Only the kernel's time is shared out, and not that of each round's costliest group. All the
    rest of the run on one node counts as serial, and so do each call and each byte on the wire.
    """

    def of(name: str) -> float:
        return figures[f"nodes.{scene}.{name}"]

    serial = max(of("one_node_s") - of("kernel_s"), 0.0)
    wire = of("steps") * of("bytes_a_step") / BYTES_A_SECOND
    estimates = {f"nodes.{scene}.serial_s": serial}
    for machines in MACHINES:
        seconds = []
        # The pool makes no more shards than pay for their calls.
        for width in range(1, machines * WORKERS_A_MACHINE + 1):
            shared = (of("kernel_s") - of("costliest_groups_s")) / width
            calls = min(of("rounds") * width, of("groups")) * figures["call_ms"] / 1e3
            seconds.append(serial + wire + of("costliest_groups_s") + shared + calls)
        estimates[f"estimate.{scene}.{machines}_machines_s"] = min(seconds)
    return estimates


def measure() -> dict[str, float]:
    """Return the figures. Those under `nodes.` and `estimate.` need network namespaces."""
    figures = cluster_executors.measure()
    try:
        figures |= {f"nodes.{name}": value for name, value in cluster_nodes.measure().items()}
    except NoNamespacesError as error:
        print(f"Skipping the run across nodes, and the estimate: {error}", file=sys.stderr)
        return figures
    for scene in cluster_nodes.SCENES:
        figures |= estimate(figures, scene)
    return figures


def main() -> None:
    figures = measure()
    estimates = {name: value for name, value in figures.items() if name.startswith("estimate.")}
    show({name: value for name, value in figures.items() if name not in estimates})
    if estimates:
        print(
            f"\nAn estimate, not a measurement, for machines of {WORKERS_A_MACHINE} workers on a "
            f"network of {8 * BYTES_A_SECOND / 1e9:g} Gbit/s:"
        )
        show(estimates)


if __name__ == "__main__":
    main()
