# Wu, Liu and Wen, Fig. 1: denoising the phantom.
# A null beta is the default continuation; a number is the paper's plain ADMM.
inputs: [../../sample_images/phantom.png]
simulate: true
model: ani
boundary: periodic
box: none
algorithm: admm
max_iter: 600
noise: 25/255
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [4.4, 28, 9]}}}
  - {name: SCAD, potential: scad, theta: 1.0, grid: {alpha: {log: [4.4, 28, 9]}, beta: [null, 55]}}
  - {name: TR-TV, potential: tr-tv, tau: 0.4, grid: {alpha: {log: [3.6, 22, 9]}, beta: [null, 45]}}
  - {name: TR-l2, potential: tr-l2, tau: 0.2, grid: {alpha: {log: [0.2, 1.2, 9]}, beta: [null, 2.5]}}
  - {name: lp, potential: lp, p: 0.5, grid: {alpha: {log: [10, 62, 9]}, beta: [null, 120]}}
  - {name: LN, potential: ln, theta: 10, grid: {alpha: {log: [22, 140, 9]}, beta: [null, 280]}}
  - {name: FRAC, potential: frac, theta: 10, grid: {alpha: {log: [12, 75, 9]}, beta: [null, 150]}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.5, grid: {alpha: {log: [10, 62, 9]}, beta: [null, 120]}}
  - {name: TR-LN, potential: tr-ln, theta: 10, tau: 0.5, grid: {alpha: {log: [22, 140, 9]}, beta: [null, 280]}}
  - {name: TR-FRAC, potential: tr-frac, theta: 10, tau: 0.5, grid: {alpha: {log: [12, 75, 9]}, beta: [null, 150]}}
