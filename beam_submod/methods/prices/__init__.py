"""Upper bounds from prices: f(S) - f(∅) ≤ a constant + the scores of the rows of S.

docs/bounds.md has the proof. It holds for any prices, so a poor fit only loosens the bound.
"""
