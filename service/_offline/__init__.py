"""Training and scoring on recordings, through the live pipeline."""
