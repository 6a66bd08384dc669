"""Lab Streaming Layer. liblsl reads its config once, on first use: see `config`."""
