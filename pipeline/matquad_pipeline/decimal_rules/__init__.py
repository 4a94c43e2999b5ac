"""Rules to any number of digits."""
