# Chen, Ng and Zhang, Fig. 11.
# The paper's picture is Cameraman: name it on the command line in place of the input here.
inputs: [../../sample_images/camera.png]
simulate: true
blur: (G, 7, 1.5)
model: ani
boundary: reflect
noise: 0.05
box: '0,1'
runs:
  - {name: TV, potential: tv, grid: {alpha: {log: [50, 200, 5]}}}
  - {name: FRAC, potential: frac, theta: 0.5, grid: {alpha: {log: [25, 100, 5]}}}
