"""Weights given by a function. The work has two parts: a search, once for each weight, and a mesh for each n.

**The search** (`search/`, led by `survey`) knows nothing of W but its support.

1. `first_grid` cuts a bounded interval into 256 panels, and a half-line into 16 for each octave.
2. `sampling` takes W at 27 points of a panel, and forms the Legendre series through 24 of them. The last coefficients,
   and how far the series misses the other three points, are the panel's *error*. Sizes are kept as logarithms, one for
   each component, so that neither the units of W nor a deep tail matter. `panel_records` holds the result.
3. `bisection` halves a panel until its error has no effect on the mass. A panel that is as rough in each small part
   as it is as a whole has noise, and its error is accepted as *doubt*.
4. Where halving cannot end, `power_laws` measures the power of the distance as which W goes, and the Gauss rule of the
   last panel takes that power over. A tail is followed outwards until it no longer counts, and `tails` says which of
   its moments exist.
5. `scales` looks again on the scale that W has turned out to have, so that the units of x do not matter.
6. `pieces` joins neighbouring panels on which one polynomial follows W. A smooth W ends as about ten pieces.

**The mesh** (`mesh`) serves `discretisation`, which puts a Gauss rule on each piece: half as many points as W's degree
there, and as many more as Pₙ² needs. W is called anew at those points, so the search lends nothing to the result but
the choice of them. The result stands once a second pass with more points agrees.

The polynomials magnify an error at x by their kernel Σ‖Pₖ(x)‖², and that product is the error's *effect*. After a pass,
the mesh halves the panels whose errors now have an effect, and takes in as much of the tails as has one. This one test
covers singular ends, kinks, jumps and peaks. `diagnosis` turns what is left into a refusal, or into a doubt with its
cause. A doubt is measured by one more pass, with the masses moved by as much as they are uncertain.

The search is kept with the density (`memory`), and so is the longest Jacobi matrix of which there was no doubt. Both
are dropped if W is found to have changed.
"""
