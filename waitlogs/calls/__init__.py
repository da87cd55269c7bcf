"""Logs with a row for each call: proposing a layout for one, reading it by a layout, and testing that."""
