# Wu, Liu and Wen, Fig. 3: deblurring a QR code.
# A null beta is the default continuation; a number is the paper's plain ADMM.
inputs: [../../sample_images/qr_code.png]
simulate: true
model: ani
boundary: periodic
box: none
algorithm: admm
max_iter: 600
blur: (G, 11, 5)
noise: 3/255
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [600, 3800, 9]}}}
  - {name: SCAD, potential: scad, theta: 0.2, grid: {alpha: {log: [40, 250, 9]}, beta: [null, 10]}}
  - {name: TR-TV, potential: tr-tv, tau: 0.5, grid: {alpha: {log: [200, 1200, 9]}, beta: [null, 50]}}
  - {name: TR-l2, potential: tr-l2, tau: 0.2, grid: {alpha: {log: [16, 100, 9]}, beta: [null, 4]}}
  - {name: lp, potential: lp, p: 0.5, grid: {alpha: {log: [600, 3800, 9]}, beta: [null, 150]}}
  - {name: LN, potential: ln, theta: 1.0, grid: {alpha: {log: [280, 1800, 9]}, beta: [null, 70]}}
  - {name: FRAC, potential: frac, theta: 1.0, grid: {alpha: {log: [200, 1200, 9]}, beta: [null, 50]}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.5, grid: {alpha: {log: [480, 3000, 9]}, beta: [null, 120]}}
  - {name: TR-LN, potential: tr-ln, theta: 1.0, tau: 0.5, grid: {alpha: {log: [200, 1200, 9]}, beta: [null, 50]}}
  - {name: TR-FRAC, potential: tr-frac, theta: 1.0, tau: 0.5, grid: {alpha: {log: [160, 1000, 9]}, beta: [null, 40]}}
