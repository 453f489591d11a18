"""Every kernel's interface. The code is in the module that each name begins with.

Images are (channel, Z, Y, X). A field holds one image for each direction: X, Y and, in a volume, Z.
`scales` multiplies the differences along X, Y and Z. A line is one run along X; first..stop picks lines.
"""

from restore_cli.kernels.runtime.calling import Kernel

# The prox's table: a quartic on each of 32 octaves.
PROX_TERMS, PROX_OCTAVES = 5, 32
# The smoothed potential's table: a cubic on each sixteenth of 64 octaves.
PENALTY_TERMS, PENALTY_SPLIT_BITS, PENALTY_PIECES = 4, 4, 1024
PENALTY_ZOOM = 2.0**36  # the table is indexed by the size times this
# What the border sampler does with a pixel.
FROZEN, ASLEEP, AWAKE = 0, 1, 2

_IMAGE, _FIELD = "real[C,Z,Y,X]", "real[D,C,Z,Y,X]"
_GRID = "scales:real[3] periodic:int64"
_PROX = f"shape:real[7] table:real[{PROX_TERMS},{PROX_OCTAVES}] caps:{_FIELD}?"
_RANGE = "first:int64 stop:int64"
# A spectrum is cut into vectors of W lanes, with one part if it is real and two if it is complex.
_SPECTRUM = "real[C,L,P,W]"

PRIMAL_DUAL = Kernel(
    "primal_dual.sweep",
    f"u:{_IMAGE} ahead:{_IMAGE} p:{_FIELD} data:{_IMAGE} weights:{_IMAGE}? box:real[2] {_GRID} {_PROX} "
    "steps:real[K,3] program:int32[N,3]",
)
DUAL_STEP = Kernel("splitting.dual_step", f"ahead:{_IMAGE} p:{_FIELD} {_GRID} {_PROX} step:real[3] {_RANGE}")
GRADIENT_ADJOINT = Kernel(
    "splitting.gradient_adjoint", f"out:{_IMAGE} p:{_FIELD} plus:{_IMAGE}? scales:real[3] {_RANGE}"
)
CURVATURE_STEP = Kernel(
    "curvature.dual_step", f"ahead:{_IMAGE} p:{_FIELD} {_GRID} {_PROX} step:real[3] {_RANGE}"
)
CURVATURE_ADJOINT = Kernel(
    "curvature.adjoint", f"out:{_IMAGE} p:{_FIELD} plus:{_IMAGE}? scales:real[3] {_RANGE}"
)
_DESCENT = "gradient:real[L,X] moves:real[L,X] turns:real[L,X]"
ROOT_MOVE = Kernel("descent.move", f"root:real[L,X] u:real[L,X] {_DESCENT} step:real[4] {_RANGE}")
ROOT_TURN = Kernel(
    "descent.turn", f"root:real[L,X] pull:real[L,X] bend:real[L,X] {_DESCENT} sums:float64[L,4] {_RANGE}"
)
DATA_DUAL_STEP = Kernel(
    "splitting.data_dual_step",
    f"dual:{_IMAGE} ahead:{_IMAGE} data:{_IMAGE}? weights:{_IMAGE}? box:real[2] step:real[2] {_RANGE}",
)
EXTRAPOLATE = Kernel(
    "splitting.extrapolate", f"u:{_IMAGE} ahead:{_IMAGE} move:{_IMAGE} step:real[2] {_RANGE}"
)
SMOOTHED_PENALTY = Kernel(
    "smoothing.penalty",
    f"u:{_IMAGE} p:{_FIELD} {_GRID} values:real[{PENALTY_TERMS},{PENALTY_PIECES}] "
    f"slopes:real[{PENALTY_TERMS},{PENALTY_PIECES}] shape:real[2] {_RANGE}",
)
SPECTRAL_SOLVE = Kernel(
    "spectral.solve",
    f"force:{_SPECTRUM} residual:{_SPECTRUM}? pull:{_SPECTRUM}? blur:real[L,P,W]? laplacian:real[L,W] "
    f"step:real[4] {_RANGE}",
)
FOURIER = Kernel(
    "fourier.transform",
    f"image:{_IMAGE} spectrum:real[C,Z,B,V,2,W] scratch:real[S,2,W] position:int32[Y] plan:int32[N,5] "
    f"twiddles:real[T,2] gains:real[L,P,W] sign:int64 stage:int64 inverse:int64 {_RANGE}",
)
SPECTRAL_PRODUCT = Kernel("spectral.product", f"spectrum:real[C,L,2,W] blur:real[L,2,W] sign:int64 {_RANGE}")
BLEND_PRODUCT = Kernel(
    "blending.product",
    f"target:real[C,L,2,W] source:real[C,L,2,W] blur:real[L,2,W] sign:int64 adds:int64 {_RANGE}",
)
BLEND_WEIGH = Kernel(
    "blending.weigh",
    "target:real[C,1,A,B] source:real[C,1,D,E] rows:real[Y] columns:real[X] corners:int64[4] adds:int64 "
    f"{_RANGE}",
)
LABEL_REGIONS = Kernel("regions.label", f"u:{_IMAGE} labels:int32[Z,Y,X] threshold:float64 periodic:int64")
SUM_REGIONS = Kernel("regions.total", f"u:{_IMAGE} labels:int32[Z,Y,X] sums:float64[R,C] sizes:int32[R]")
PAINT_REGIONS = Kernel("regions.paint", f"u:{_IMAGE} labels:int32[Z,Y,X] levels:real[R,C]")
SHARE_LEVELS = Kernel(
    "regions.share",
    "levels:real[R,C] variances:real[R] groups:int32[R] means:real[G,C] spreads:real[G] members:real[G] "
    "readiness:float64",
)
PASS_MESSAGES = Kernel(
    "messages.sweep",
    "costs:real[Z,Y,X,L] messages:real[D,Z,Y,X,L] jumps:real[D,L,L] labels:int32[Z,Y,X] scratch:real[3,L] "
    "edges:int64[6,2] periodic:int64 backward:int64",
)
# Everything is flat here, with a margin wide enough that no offset leaves the arrays.
SAMPLE_BORDERS = Kernel(
    "borders.sample",
    "labels:int32[N] residual:real[C,N] weights:real[C,N]? curvature:real[C,N]? levels:real[R,C] "
    "neighbours:int64[Q] costs:real[Q] psf:real[J,W]? starts:int64[J]? activity:uint8[N] total:real[C,N] "
    "candidates:int32[27] odds:float64[27] precision:float64 sweeps:int64 averaging:int64 "
    f"seed:int64 {_RANGE}",
)
TEXTURE_BLOCK, TEXTURE_STRIDE = 8, 2  # the stride is between rows of blocks; every column is used
FILTER_BLOCKS = Kernel(
    "blocks.wiener",
    "data:real[Y,X] pilot:real[Y,X] variance:real[Y,X] sums:real[Y,X] table:real[2,8,8] scratch:real[24,P]",
)
TONE_CELL = 4  # pixels a side
POOL_TONES = Kernel(
    "tones.pool", "data:real[Y,X] plane:real[Y,X] known:uint8[Y,X] tones:real[T] sums:real[A,B,T,3]"
)
SMOOTH_LINES = Kernel("tones.smooth", "target:real[B,N,L] source:real[B,M,L] lines:int64[I] taps:real[T]")
LIFT_TONES = Kernel("tones.lift", "plane:real[Y,X] lifts:real[A,B,T] tones:real[T] row:real[B,T] top:int64")
# Patches are flat here: positions in the image, and each sample's offset from a position.
MATCH_PATCHES = Kernel(
    "matching.search",
    "guide:real[N] offsets:int64[K] corners:int64[R,3] groups:int64[R,M] window:int64[3] room:int64[3] "
    "strides:int64[2] places:real[Q] shifts:int64[Q] costs:real[Q] kept:real[Q] found:real[Q] "
    "nearness:float64",
)
SHRINK_GROUPS = Kernel(
    "groups.shrink",
    "image:real[N] pieces:int64[J,3] groups:int64[R,M] floors:real[R] gains:real[G] sums:real[N]? "
    "tallies:real[N]? sizes:real[R,P]? patches:real[P,L,W] parts:real[P,L,W] means:real[K,W] "
    "matrix:real[P,P,W] vectors:real[P,P,W] bands:real[7,P,W] values:real[P,W] weights:real[W] "
    "starts:int64[W] outgoing:real[J,H,W] caution:float64",
)
