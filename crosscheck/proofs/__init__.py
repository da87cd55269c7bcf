"""Proved enclosures of a queue's measures. docs/proofs.md states the theorem, and maps it to these files."""

from crosscheck.proofs.enclosure import Enclosure
from crosscheck.proofs.proof import Proof, prove, require_scope

__all__ = ["Enclosure", "Proof", "prove", "require_scope"]
