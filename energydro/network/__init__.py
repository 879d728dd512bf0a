"""PyPSA networks: `stages` splits PyPSA's own model by scenario, and `solving` plans and tests it."""
