"""A compiled re-optimiser for many small, similar linear programs.

Once reduced, a second stage has about a hundred rows and needs a few pivots from a nearby basis. At that
size a general solver spends most of its time on setting up. The kernel does only the pivots, and is not
trusted: `certificate` checks each answer against the unreduced program, and whatever fails goes to HiGHS.

`block` is the entry for second stages, and `active_set` that for a master. `records`, `compiler` and `loader` turn
both into machine code.
"""
