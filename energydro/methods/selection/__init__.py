"""Which uncertain parameters decide the plan: many deterministic plans, and boosted trees that learn from them."""
