"""Integrating to a tolerance without a library.

There are two routes. Gauss rules (`by_rules`) serve every weight, but know only its moments, and converge slowly for an
integrand that is not smooth. Where the weight has values, adaptive sums over them (`by_values`) have neither fault.
"""
