"""What an output may take the place of. `rule.py` decides; the other modules find the evidence."""
