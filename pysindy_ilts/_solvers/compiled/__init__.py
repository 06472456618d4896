"""The integrator with sensitivities, compiled by Numba. Importing its modules loads Numba.

It reads any formula as a `tape.Tape`, so it is compiled once, and no formula becomes code.

A *run* is integrated from its start, in *segments* between the times at which a state jumps or
an input's curve changes its piece. The integrators begin anew in each. They carry the *extended
state*: for each state, its value and then its derivatives by the unknowns (the sensitivities), all
in one flat array.
"""
