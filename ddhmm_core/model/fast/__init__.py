"""The SIMD likelihood and its gradient. Tests hold it to `model/reference.py`."""
