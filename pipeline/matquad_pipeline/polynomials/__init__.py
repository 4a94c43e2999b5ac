"""Matrix polynomials and interpolation (Sinap and Van Assche, sections 2 to 4)."""
