"""What limits the picks: a count or a budget, and its division among keys."""
