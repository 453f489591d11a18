"""How far each sample is to be trusted: by its stated error, the noise around it, and a heavy tail."""
