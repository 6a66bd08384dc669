"""What any detector's scores say of a search, together with labels and button presses."""
