"""The energy model of the paper's Appendix A, stated once in linopy.

Read `milp` first, which puts the model together, and then its equations: `investment` (A.1 to
A.12), `operation` (A.13 to A.26) and `demand` (A.27 to A.32). `accounts` reports what a plan
costs. `matrices`, `compact` and `constraints` hand the same model to the solver.
"""
