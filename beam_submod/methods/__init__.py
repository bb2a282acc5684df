"""From rows to picks and their evidence. `choose.py` says which method answers when."""
