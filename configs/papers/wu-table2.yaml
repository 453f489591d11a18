# Wu, Liu and Wen, Table 2 and Fig. 5: plain ADMM and their stopping rule, over ten weights.
# The paper's picture is a satellite: name one on the command line in place of the input here.
inputs: [../../sample_images/phantom.png]
simulate: true
model: ani
boundary: periodic
box: none
algorithm: admm
stop: wu
blur: (G, 11, 3)
noise: 4/255
runs:
  - {name: TR-TV, potential: tr-tv, tau: 0.6, beta: 600, grid: {alpha: {linear: [1200, 3000, 10]}}}
  - {name: TR-lp, potential: tr-lp, p: 0.5, tau: 0.2, beta: 5000, grid: {alpha: {linear: [1000, 10000, 10]}}}
  - {name: TR-LN, potential: tr-ln, theta: 10, tau: 0.2, beta: 8000, grid: {alpha: {linear: [9000, 18000, 10]}}}
  - {name: TR-FRAC, potential: tr-frac, theta: 10, tau: 0.2, beta: 6000, grid: {alpha: {linear: [4000, 13000, 10]}}}
  - {name: SCAD, potential: scad, theta: 0.1, beta: 100, grid: {alpha: {linear: [50, 500, 10]}}}
