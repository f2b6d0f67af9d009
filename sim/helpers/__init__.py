"""What every layer uses and that knows no model: errors, options, seeds and checks of input."""
