"""Every numerical tolerance of the solver.

The absolute ones apply to scaled programs, in which a variable is about `VALUE` and the terms of the objective add
up to about `GROSS_COST`. So each is relative to the data, whatever the user's units.
"""

# What scaling aims for
VALUE = 2.0**6
GROSS_COST = 2.0**15
LARGE_VALUE = 2.0**22  # a plan beyond this, or with a gross cost below `SMALL_COST`, is solved again in other units
SMALL_COST = 2.0**6
LARGE_ENTRY = 2.0**20  # the master divides a cut with a steeper slope
BUDGETS = 2.0**-14, 2.0**10  # and counts an ambiguity set's budget outside these in a unit of its own
BIG_M = 2.0**18  # a step of an integer variable that moves a row further than this is kept from HiGHS

# In the user's units
INFINITE = 1e20  # a bound or a side this large is none, as in HiGHS
NOISE = 1e-13  # a number this small may be a rounded zero, and does not decide a scale if others can
PROBABILITY = 1e-6  # how far from 1 the probabilities of a plug-in may sum

# Relative to the numbers compared
EPSILON = 2.0**-52
ROUNDING = 1e-12  # two sums this close are equal
LEAST_GAP = 1e-9
CERTIFICATE = 1e-8  # between the kernel's primal and dual objectives
CROSSING = 1e-8  # a lower bound may pass an upper one by this, or by the gap; the gap reported then includes it
FEASIBLE = 1e-6  # a plan's violation of a first-stage row

# In steps of an integer variable
INTEGRAL = 1e-6  # a value this near a whole number is tried at that number
WHOLE_BOUND = 1e-7  # a bound this near a whole number admits it
MIP_INTEGRAL = 1e-8  # in HiGHS's own search

# Absolute, in scaled programs
PRIMAL = 1e-7  # a second stage's violation of a row or a bound
MASTER_PRIMAL = 1e-9  # tighter, or the master could ignore a feasibility cut
DUAL = 1e-9  # a reduced cost of the wrong sign, in the kernel
NEGLIGIBLE_DUAL = 1e-7  # a multiplier this small, towards a missing bound, is rounding
ZERO_DUAL = 1e-11
INDICATOR = 1e-8  # the same for a row with a big M
SMALL_ENTRY = 1e-9  # HiGHS drops these from a cut
SMALLEST_ENTRY = 1e-12  # and these from any row
DESCENT = 1e-5  # what a direction must save to prove that the cost has no limit
LEAST_OBJECTIVE = 1e-6  # the gap of a program in one piece is a share of its objective, or of this

# The kernel's own arithmetic
FIXED_RANGE = 1e-11  # bounds this close are equal
ZERO = 1e-13  # in a factor or a row of the tableau
LEAST_PIVOT = 1e-6  # of a factorisation
LEAST_TORN_PIVOT = 0.1  # and of one whose row has spikes, which a small pivot would magnify
LEAST_ENTERING = 1e-9  # in the ratio test
PERTURBATION = 3e-8  # of each cost, to break ties. The duals that it reports are those of the true costs.
LEAST_SLACK_ENTRY = 1e-3  # of a column that presolve makes a row's slack
