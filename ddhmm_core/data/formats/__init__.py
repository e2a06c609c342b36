"""Files of any format and encoding to batches of named columns."""
