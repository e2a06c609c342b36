"""Algorithms that take one view at a time: the filter, the smoother and Viterbi."""
