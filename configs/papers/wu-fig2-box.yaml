# Wu, Liu and Wen, Fig. 2: deblurring the phantom, with the box that the paper does not use.
inputs: [../../sample_images/phantom.png]
simulate: true
model: ani
boundary: periodic
box: '0,1'
algorithm: admm
max_iter: 600
blur: (G, 9, 5)
noise: 3/255
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [800, 5000, 9]}}}
  - {name: SCAD, potential: scad, theta: 0.1, grid: {alpha: {log: [60, 380, 9]}}}
  - {name: TR-TV, potential: tr-tv, tau: 0.7, grid: {alpha: {log: [1200, 3600, 9]}}}
  - {name: TR-l2, potential: tr-l2, tau: 0.2, grid: {alpha: {log: [60, 380, 9]}}}
  - {name: lp, potential: lp, p: 0.5, grid: {alpha: {log: [1200, 7500, 9]}}}
  - {name: LN, potential: ln, theta: 1.0, grid: {alpha: {log: [1200, 3600, 9]}}}
  - {name: FRAC, potential: frac, theta: 1.0, grid: {alpha: {log: [1000, 3200, 9]}}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.7, grid: {alpha: {log: [1200, 7500, 9]}}}
  - {name: TR-LN, potential: tr-ln, theta: 1.0, tau: 0.7, grid: {alpha: {log: [1200, 3600, 9]}}}
  - {name: TR-FRAC, potential: tr-frac, theta: 1.0, tau: 0.7, grid: {alpha: {log: [1000, 3200, 9]}}}
