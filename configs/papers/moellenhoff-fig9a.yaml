# Möllenhoff, Strekalovskiy and Cremers, Fig. 9, at noise 0.15.
inputs: [../../sample_images/cartoon.png]
potential: lp
model: iso
box: none
simulate: true
noise: 0.15
p: 0.8
runs:
  - {name: qs, algorithm: qs, kappa: 1.01, grid: {alpha: {log: [2.8, 11, 7]}}}
  - {name: irl1, algorithm: irl1, epsilon: 1e-6, grid: {alpha: {log: [2.8, 11, 7]}}}
  - {name: pd, algorithm: pd, grid: {alpha: {log: [2.8, 11, 7]}}}
