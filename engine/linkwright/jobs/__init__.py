"""Long work in independent pieces, which runs here or in the solve service with the same result."""
