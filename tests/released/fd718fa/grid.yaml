inputs: [flat.npy]
save_images: true
runs:
  - {name: tv, potential: tv, grid: {alpha: [5, 20]}}
  - {name: chosen, noise: 0.08, box: "0,1"}
  - {name: mixed, potential: ln, alpha: 40, blend: "share=0.3 potential=tv alpha=12"}
  - {name: patches, prior: nonlocal, noise_model: camera, grid: {correlation: [none, 0.6]}}
