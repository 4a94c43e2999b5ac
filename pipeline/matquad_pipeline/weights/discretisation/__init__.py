"""From a density on panels to its Jacobi matrix, by Gauss rules on the panels and the Lanczos process."""
