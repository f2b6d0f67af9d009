"""Laws of jump sizes, and the jumps of a model."""
