"""The run against rival models, on its test sessions."""
