"""Multiples, affine images and sums. Each keeps its numbers as written, and answers by asking what it is made of."""

from .affine_image import AffineImage
from .multiple import Multiple
from .sum import Sum

__all__ = ["AffineImage", "Multiple", "Sum"]
