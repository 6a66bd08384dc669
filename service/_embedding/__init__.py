"""Computes a vector for each image with a pretrained model. The daemon never imports it."""
