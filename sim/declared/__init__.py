"""What follows from a model's equations: its paths, its dynamics and its conditional prices."""
