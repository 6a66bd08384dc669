"""The live path: from a connected source, through the pipeline, to the subscribers."""
