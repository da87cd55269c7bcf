"""The trapezoidal rule on a uniform grid, plain or extrapolated."""
