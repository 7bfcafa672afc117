"""The data as every step sees it: read once, with its series and its columns known."""
