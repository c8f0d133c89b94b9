"""What a run gives back, and how it is shown. Nothing here holds raw data."""
