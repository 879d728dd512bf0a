"""Several stages: `tree` holds the prices, `planning` solves for a `policy`, and `paths` follows one out of sample."""
