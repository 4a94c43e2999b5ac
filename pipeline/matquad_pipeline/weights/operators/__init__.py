"""Weights given by a Hermitian operator."""
