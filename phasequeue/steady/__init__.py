"""The steady queue with phase-type laws, by a Riccati equation. docs/phase-type.md maps the steps."""
