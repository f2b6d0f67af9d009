"""From a model to option prices, and Black's and American prices."""
