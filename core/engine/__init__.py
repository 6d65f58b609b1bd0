"""Jobs, their keys, the cache and the workers. It knows nothing of EEG."""
