"""From epochs to stored results: sessions, and the learning that goes with them."""
