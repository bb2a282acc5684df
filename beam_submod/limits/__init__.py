"""What limits the picks: a `Count` or a `Budget`. Both have the same methods.

`best.py` bounds the scores of the sets that a limit allows, and `quotas.py` divides one among keys.
"""

from .budget import Budget
from .count import Count

Limit = Count | Budget

__all__ = ["Budget", "Count", "Limit"]
