"""What is simulated: the case model, built-in cases, file readers, series and uncertainty."""
