# One energy, five algorithms, three noise draws:
#   restore sweep sample_images/phantom.png -c configs/experiment.yaml -o results/

simulate: true
noise: 25/255
potential: lp
p: 0.5
model: ani
alpha: 25
plain: true  # each algorithm as its paper prints it
tol: 0
max_iter: 400
grid:
  algorithm: [admm, pd, spg, qs, irl1]
  seed: [0, 1, 2]
