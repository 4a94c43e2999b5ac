"""A weight that has values, cut into cells with a rule each: the route to its integrals that needs no moments."""
