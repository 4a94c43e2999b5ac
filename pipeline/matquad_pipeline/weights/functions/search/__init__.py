"""The search of a function, which is made once for each weight. The package above describes its steps."""
