"""What a model has learned and what a data folder holds, in the forms that scientists read."""
