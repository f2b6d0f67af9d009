"""What a model is, what it can do, and the parameters that it holds."""
