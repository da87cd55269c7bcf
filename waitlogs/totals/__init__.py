"""Tables with a row for each interval: proposing a layout for one, and reading it by a layout."""
