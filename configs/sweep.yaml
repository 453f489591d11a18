# Which weight suits each of three potentials?
#   restore sweep -c configs/sweep.yaml -o results/

inputs:                    # paths or globs, relative to this file
  - ../sample_images/phantom.png
  - ../sample_images/rect*.png
simulate: true             # any key of a run applies to all runs
noise: 25/255
model: ani

grid:                      # every combination of these
  alpha: {log: [5, 80, 9]} # first, last, count

runs:                      # each of these is crossed with the grid
  - {name: TV, potential: tv}
  - {name: lp, potential: lp, p: 0.5}
  - name: truncated TV
    potential: tr-tv
    grid:
      tau: [0.2, 0.4]
