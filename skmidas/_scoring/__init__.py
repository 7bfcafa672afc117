"""Reading forecasts that users pass, and pairing them with what happened."""
