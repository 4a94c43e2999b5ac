"""Reading users' files: tables of a weight, point masses, moments and plain matrices."""

from .grid import Columns, FilePath
from .layouts import LAYOUTS
from .matrices import read_matrix
from .readers import read_moments, read_points, read_table

__all__ = ["LAYOUTS", "Columns", "FilePath", "read_matrix", "read_moments", "read_points", "read_table"]
