"""Mathematics on arrays: detectors, adaptation, metrics and the model file."""
