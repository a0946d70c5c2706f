"""The stages of a run: the pilot, the warm-up and the recording of samples."""
