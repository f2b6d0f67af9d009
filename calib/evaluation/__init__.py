"""Models out of sample: on which dates each is estimated, what a test hides from it, and what it then predicts."""
