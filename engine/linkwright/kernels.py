"""Loading all the compiled code at once. `python -m linkwright.kernels` fills the cache."""

from linkwright.dynamics.kernel import entry as dynamics
from linkwright.solve.kernel import entry as solver
from linkwright.wholebody.kernel import entry as whole_body


def load_kernels() -> None:
    """Compile or load each kernel that checks motions, so that no later call stops to do that."""
    for module in (solver, whole_body, dynamics):
        module.kernel()


if __name__ == "__main__":
    from linkwright.compliance.kernel import entry as compliance

    load_kernels()
    compliance.kernel()
