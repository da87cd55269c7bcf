"""Verdicts on one candidate: a value, a function, a table or a simulator's log."""
