"""What may have happened to a picture. Each folder holds one phenomenon: its model, detection and undoing."""
