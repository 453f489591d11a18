# Möllenhoff, Strekalovskiy and Cremers, Fig. 3: piecewise-constant approximation of a colour picture.
inputs: [../../sample_images/cartoon.png]
potential: lp
model: iso
box: none
algorithm: pd
runs:
  - {name: q=1, p: 1, lambda: 5}
  - {name: q=0.9, p: 0.9, lambda: 4}
  - {name: q=0.8, p: 0.8, lambda: 3.5}
  - {name: q=0.6, p: 0.6, lambda: 2.7}
  - {name: q=0.4, p: 0.4, lambda: 2.2}
  - {name: q=0.2, p: 0.2, lambda: 1.5}
  - {name: q=0, potential: l0, lambda: 1.35}
