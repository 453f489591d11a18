# Wu, Liu and Wen, Fig. 2: deblurring the phantom.
# A null beta is the default continuation; a number is the paper's plain ADMM.
inputs: [../../sample_images/phantom.png]
simulate: true
model: ani
boundary: periodic
box: none
algorithm: admm
max_iter: 600
blur: (G, 9, 5)
noise: 3/255
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [800, 5000, 9]}}}
  - {name: SCAD, potential: scad, theta: 0.1, grid: {alpha: {log: [60, 380, 9]}, beta: [null, 4.5, 30]}}
  - {name: TR-TV, potential: tr-tv, tau: 0.7, grid: {alpha: {log: [1200, 3600, 9]}, beta: [null, 50, 150]}}
  - {name: TR-l2, potential: tr-l2, tau: 0.2, grid: {alpha: {log: [60, 380, 9]}, beta: [null, 4.5, 30]}}
  - {name: lp, potential: lp, p: 0.5, grid: {alpha: {log: [1200, 7500, 9]}, beta: [null, 90, 600]}}
  - {name: LN, potential: ln, theta: 1.0, grid: {alpha: {log: [1200, 3600, 9]}, beta: [null, 20, 50, 110]}}
  - {name: FRAC, potential: frac, theta: 1.0, grid: {alpha: {log: [1000, 3200, 9]}, beta: [null, 30, 100]}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.7, grid: {alpha: {log: [1200, 7500, 9]}, beta: [null, 90, 600]}}
  - {name: TR-LN, potential: tr-ln, theta: 1.0, tau: 0.7, grid: {alpha: {log: [1200, 3600, 9]}, beta: [null, 20, 50, 110]}}
  - {name: TR-FRAC, potential: tr-frac, theta: 1.0, tau: 0.7, grid: {alpha: {log: [1000, 3200, 9]}, beta: [null, 30, 100]}}
