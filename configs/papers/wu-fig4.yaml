# Wu, Liu and Wen, Fig. 4.
# The paper's picture is a satellite: name one on the command line in place of the input here.
# A null beta is the default continuation; a number is the paper's plain ADMM.
inputs: [../../sample_images/phantom.png]
simulate: true
model: ani
boundary: periodic
box: none
algorithm: admm
max_iter: 600
blur: (G, 11, 3)
noise: 4/255
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [600, 3800, 9]}}}
  - {name: SCAD, potential: scad, theta: 0.1, grid: {alpha: {log: [60, 380, 9]}, beta: [null, 45]}}
  - {name: TR-TV, potential: tr-tv, tau: 0.5, grid: {alpha: {log: [600, 3800, 9]}, beta: [null, 450]}}
  - {name: TR-l2, potential: tr-l2, tau: 0.2, grid: {alpha: {log: [160, 1000, 9]}, beta: [null, 120]}}
  - {name: lp, potential: lp, p: 0.5, grid: {alpha: {log: [1200, 7500, 9]}, beta: [null, 900]}}
  - {name: LN, potential: ln, theta: 10, grid: {alpha: {log: [3200, 20000, 9]}, beta: [null, 2400]}}
  - {name: FRAC, potential: frac, theta: 10, grid: {alpha: {log: [2400, 15000, 9]}, beta: [null, 1800]}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.5, grid: {alpha: {log: [1200, 7500, 9]}, beta: [null, 900]}}
  - {name: TR-LN, potential: tr-ln, theta: 10, tau: 0.5, grid: {alpha: {log: [3200, 20000, 9]}, beta: [null, 2400]}}
  - {name: TR-FRAC, potential: tr-frac, theta: 10, tau: 0.5, grid: {alpha: {log: [2400, 15000, 9]}, beta: [null, 1800]}}
