# Wu, Liu and Wen, Fig. 2: deblurring the phantom, returning the mean of plain ADMM's iterates.
inputs: [../../sample_images/phantom.png]
simulate: true
model: ani
boundary: periodic
box: none
algorithm: admm
average: true
tol: 0
max_iter: 600
blur: (G, 9, 5)
noise: 3/255
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [700, 2000, 4]}, beta: [1, 1.7, 5, 50]}}
  - {name: SCAD, potential: scad, theta: 0.1, grid: {alpha: {log: [52, 150, 4]}, beta: [0.075, 0.12, 0.38, 3.8]}}
  - {name: TR-TV, potential: tr-tv, tau: 0.7, grid: {alpha: {log: [700, 2000, 4]}, beta: [1, 1.7, 5, 50]}}
  - {name: TR-l2, potential: tr-l2, tau: 0.2, grid: {alpha: {log: [52, 150, 4]}, beta: [0.075, 0.12, 0.38, 3.8]}}
  - {name: lp, potential: lp, p: 0.5, grid: {alpha: {log: [1000, 3000, 4]}, beta: [1.5, 2.5, 7.5, 75]}}
  - {name: LN, potential: ln, theta: 1.0, grid: {alpha: {log: [700, 2000, 4]}, beta: [1, 1.7, 5, 50]}}
  - {name: FRAC, potential: frac, theta: 1.0, grid: {alpha: {log: [630, 1800, 4]}, beta: [0.9, 1.5, 4.5, 45]}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.7, grid: {alpha: {log: [1000, 3000, 4]}, beta: [1.5, 2.5, 7.5, 75]}}
  - {name: TR-LN, potential: tr-ln, theta: 1.0, tau: 0.7, grid: {alpha: {log: [700, 2000, 4]}, beta: [1, 1.7, 5, 50]}}
  - {name: TR-FRAC, potential: tr-frac, theta: 1.0, tau: 0.7, grid: {alpha: {log: [630, 1800, 4]}, beta: [0.9, 1.5, 4.5, 45]}}
