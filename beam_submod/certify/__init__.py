"""From picks and their evidence to a `Summary`. Nothing else states a guarantee or a bound."""
