# Chen, Ng and Zhang, Fig. 12.
# The paper's picture is Barbara: name it on the command line in place of the input here.
inputs: [../../sample_images/camera.png]
simulate: true
blur: (G, 7, 1.5)
model: ani
boundary: reflect
noise: 0.1
box: '0,1'
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [12, 50, 5]}}}
  - {name: FRAC, potential: frac, theta: 0.5, grid: {alpha: {log: [6.2, 25, 5]}}}
