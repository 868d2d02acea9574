"""Tables of records: the smallest container found for every count of a range."""

from .hunt import hunt
from .outputs import Table, redraw
from .request import make_request

__all__ = ["Table", "hunt", "make_request", "redraw"]
