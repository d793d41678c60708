"""Jobs: the store that records them, and the threads and workers that run them."""
