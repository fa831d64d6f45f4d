"""The solvers that linkwright is measured against. None of this imports linkwright."""
