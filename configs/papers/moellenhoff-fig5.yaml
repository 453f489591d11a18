# Möllenhoff, Strekalovskiy and Cremers, Fig. 5: the start. A beta of alpha / 4 is their first step.
inputs: [../../sample_images/cartoon.png]
potential: lp
model: iso
box: none
simulate: true
noise: 0.3
p: 0.5
lambda: 0.5
algorithm: pd
beta: 1
runs:
  - {name: observed, init: observed}
  - {name: random, init: random}
  - {name: zeros, init: zeros}
