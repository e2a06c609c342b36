"""Duration-dependent hidden Markov models for shop clickstreams."""
