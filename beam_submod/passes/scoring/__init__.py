"""The value of someone else's picks: `matching` finds their rows, and `comparison` values them."""
