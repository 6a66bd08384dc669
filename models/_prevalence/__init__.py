"""How common targets are and what scores mean, estimated from scores, labels and presses."""
