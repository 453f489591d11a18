# Möllenhoff, Strekalovskiy and Cremers, Fig. 4: the exponent under heavy noise.
inputs: [../../sample_images/cartoon.png]
potential: lp
model: iso
box: none
simulate: true
noise: 0.5
algorithm: pd
runs:
  - {name: q=0.2 lambda=1, p: 0.2, lambda: 1}
  - {name: q=0.2 lambda=1.6, p: 0.2, lambda: 1.6}
  - {name: q=0.8 lambda=1.1, p: 0.8, lambda: 1.1}
