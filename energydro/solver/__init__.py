"""Two-stage programs in matrix form, and their solver. Nothing here knows of energy."""
