"""The process along a day: its timeline, likelihood, intensities and next event."""
