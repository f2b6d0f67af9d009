"""From resampled panels to errors and intervals, for studies and in memory alike."""
