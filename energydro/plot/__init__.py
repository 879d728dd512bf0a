"""Figures of plans, outcomes, selections and worst-case distributions, for any system.

Each function takes results and an optional ``ax``, and returns the Axes that it drew on. Without ``ax`` it makes a
pyplot figure: a notebook shows that, and a script calls ``matplotlib.pyplot.show()`` or ``savefig(...)``.
"""

from energydro.plot.balance import monthly_balance
from energydro.plot.bounds import convergence
from energydro.plot.capacity_mix import capacity
from energydro.plot.cost_boxes import costs
from energydro.plot.policy_tree import policy
from energydro.plot.sankey import energy_flows
from energydro.plot.selection import importance, shap
from energydro.plot.worst_case import worst_case_distribution

__all__ = [
    "capacity",
    "convergence",
    "costs",
    "energy_flows",
    "importance",
    "monthly_balance",
    "policy",
    "shap",
    "worst_case_distribution",
]
