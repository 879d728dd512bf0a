"""PyPSA networks: `stages` splits PyPSA's own model by scenario, `planning` solves it and `evaluation` tests it."""
