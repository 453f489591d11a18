# A truncated logarithmic potential on a simulated blur:
#   restore deblur sample_images/phantom.png -c configs/deblur-tr-ln.yaml --plot look.png

simulate: true
blur: (G, 9, 5)  # a 9×9 Gaussian of standard deviation 5; for a measured blur, write psf: FILE
noise: 3/255

potential: tr-ln
theta: 4         # higher is further from TV
tau: 0.7
model: ani
alpha: 4000
box: [0, 1]      # known bounds help most where the scene touches them
