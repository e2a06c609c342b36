"""The DD-HMM itself: parameters, kernels, filtering, decoding and simulation."""
