"""How much reserve is needed and what it is worth. No solver, no I/O."""
