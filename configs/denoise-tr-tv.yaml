# Truncated TV on a simulated noisy image:
#   restore denoise sample_images/phantom.png -c configs/denoise-tr-tv.yaml -o restored.png

simulate: true   # the input is clean: add noise, restore, and score. Drop this for a real image.
noise: 25/255    # standard deviation, on intensities from 0 to 1

potential: tr-tv
tau: 0.4         # edges higher than this keep their full contrast
model: ani
alpha: 9         # lower is smoother
