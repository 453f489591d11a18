"""What the papers prove about a setting."""
