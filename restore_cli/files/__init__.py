"""Images, signals, configs, logs and plots on disk. Every write is whole or absent."""
