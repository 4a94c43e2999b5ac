"""Weights whose data go beyond float64. `Weight.as_exact` gives them."""
