# Chen, Ng and Zhang, Fig. 3, on circles of our own.
inputs: [../../sample_images/circles.png]
simulate: true
blur: (G, 7, 1.5)
model: ani
boundary: reflect
noise: 0.05
potential: lp
p: 0.5
runs:
  - {name: unconstrained, algorithm: spg, box: none, grid: {alpha: {log: [42, 480, 8]}}}
  - {name: nonnegative, algorithm: spg, box: '0,inf', grid: {alpha: {log: [42, 480, 8]}}}
  - {name: box, algorithm: spg, box: '0,1', grid: {alpha: {log: [42, 480, 8]}}}
