"""From a weight to its recurrence to its quadrature rule."""
