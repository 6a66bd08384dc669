"""Writing raw EEG as a BIDS data set."""
