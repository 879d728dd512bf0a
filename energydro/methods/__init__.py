"""The methods of the paper, one to a file. Each `solve_` function returns a `Plan`."""
