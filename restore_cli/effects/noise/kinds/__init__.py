"""The models that --noise-model names, one to a file."""
