"""The value of someone else's picks: `run` reads, `matching` finds and `comparison` values them."""
