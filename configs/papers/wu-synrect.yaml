# Wu, Liu and Wen's preprint, Fig. 1, on rectangles of our own.
inputs: [../../sample_images/rectangles.png]
simulate: true
model: ani
boundary: periodic
box: none
algorithm: admm
max_iter: 600
noise: 0.01
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [30, 480, 7]}}}
  - {name: lp, potential: lp, p: 0.5, grid: {alpha: {log: [150, 2400, 7]}}}
  - {name: LN, potential: ln, theta: 12, grid: {alpha: {log: [220, 3600, 7]}}}
  - {name: FRAC, potential: frac, theta: 25, grid: {alpha: {log: [300, 4800, 7]}}}
  - {name: TR-l2, potential: tr-l2, tau: 0.1, grid: {alpha: {log: [0.075, 1.2, 7]}}}
  - {name: TR-TV, potential: tr-tv, tau: 0.1, grid: {alpha: {log: [7.5, 120, 7]}}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.12, grid: {alpha: {log: [75, 1200, 7]}}}
  - {name: TR-LN, potential: tr-ln, theta: 15, tau: 0.12, grid: {alpha: {log: [100, 1600, 7]}}}
  - {name: TR-FRAC, potential: tr-frac, theta: 25, tau: 0.2, grid: {alpha: {log: [150, 2400, 7]}}}
