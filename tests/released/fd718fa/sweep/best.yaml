# The best setting of the sweep, with a mean risk of 7.1450.
# Use it with: restore denoise INPUT -c best.yaml -o OUTPUT
box:
- 0.0
- 1.0
noise: 0.08
