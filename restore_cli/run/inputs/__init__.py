"""An input with all that comes with it: its axes, blur, mask and reference."""
