"""The final stage of many small selections at once, for the two most common objectives.

One by one, a selection of twenty rows spends nearly all its time in Python. This gives the answers
of the method in memory, up to rounding, and a test holds the two together.
"""
