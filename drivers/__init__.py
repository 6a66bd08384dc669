"""Where samples and events come from: LSL, recordings and the simulator. All private."""
