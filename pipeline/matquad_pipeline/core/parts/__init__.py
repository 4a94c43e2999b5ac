"""The two parts of a weight that has values: densities and point masses."""
