"""The TCP stream of BioSemi's ActiView, written from its published descriptions."""
