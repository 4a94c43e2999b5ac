"""Reading saved rules back."""
