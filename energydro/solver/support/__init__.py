"""Wasserstein DRO on a grid with too many points to hand to Benders at once."""
