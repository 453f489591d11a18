# Chen, Ng and Zhang, Fig. 5. Their lambda of 0.05 is an alpha of 40.
inputs: [../../sample_images/phantom.png]
simulate: true
blur: (G, 7, 1.5)
model: ani
boundary: reflect
noise: 0.05
potential: frac
theta: 0.5
runs:
  - {name: unconstrained, algorithm: spg, box: none, grid: {alpha: {log: [30, 120, 5]}}}
  - {name: nonnegative, algorithm: spg, box: '0,inf', grid: {alpha: {log: [30, 120, 5]}}}
  - {name: box, algorithm: spg, box: '0,1', grid: {alpha: {log: [30, 120, 5]}}}
  - {name: GNC, algorithm: gnc, box: none, grid: {alpha: {log: [30, 120, 5]}}}
  - {name: box by ADMM, algorithm: admm, box: '0,1', grid: {alpha: {log: [30, 120, 5]}}}
