"""A real FFT that runs one transform in each lane of a vector. `fft_plan` drives it.

Frequencies are left in digit-reversed order, since all that is done to a spectrum is pointwise.
"""

from restore_cli.kernels import lanes
from restore_cli.kernels.butterflies import butterfly, transpose
from restore_cli.kernels.lanes import Function, Pointer, inline, load, spread, store
from restore_cli.kernels.runtime.calling import Variant

# fmt: off


def _make_passes(inverse: bool) -> Function:
    by2, by3, by4, by5, by7, by8 = (butterfly(radix, inverse) for radix in (2, 3, 4, 5, 7, 8))

    @inline
    def passes(data: Pointer, base: int, unit: int, plan: Pointer, length: int, twiddles: Pointer) -> None:
        """A row of `plan` is (radix, first element, blocks, butterflies in a block, first twiddle)."""
        for index in range(length):
            row = 5 * (length - 1 - index if inverse else index)
            radix, span = plan[row], plan[row + 3]
            stride = span * unit
            for block in range(plan[row + 2]):
                at, twiddle = base + (plan[row + 1] + block * radix * span) * unit, 2 * plan[row + 4]
                for _ in range(span):
                    if radix == 8:
                        by8(data, at, stride, twiddles, twiddle)
                    elif radix == 4:
                        by4(data, at, stride, twiddles, twiddle)
                    elif radix == 5:
                        by5(data, at, stride, twiddles, twiddle)
                    elif radix == 3:
                        by3(data, at, stride, twiddles, twiddle)
                    elif radix == 7:
                        by7(data, at, stride, twiddles, twiddle)
                    else:
                        by2(data, at, stride, twiddles, twiddle)
                    at, twiddle = at + unit, twiddle + 2 * (radix - 1)

    return passes


def transform(variant: Variant) -> Function:
    """One stage of the transform, on its work items first..stop: 0 is along Y, 1 along X, 2 along Z.

    Along Y, two neighbouring strips of columns ride as the real and imaginary parts of one transform,
    and are told apart by symmetry. The half spectrum is then transposed, so that its lanes run along Y.

    With a `sign`, stage 1 multiplies by `gains`, or for −1 by their conjugates, and comes straight back.
    """
    w, apart = variant.width, variant.strip
    pair = 2 * w  # one complex vector
    forwards, backwards = _make_passes(False), _make_passes(True)

    @inline
    def exchange(
        scratch: Pointer, position: Pointer, height: int, k: int, row: int, inverse: int, count: int,
    ) -> None:
        """Between frequency k of the joint transform and the two strips' own, in the staging squares."""
        up, down = position[k] * pair, position[height - k if k else 0] * pair
        left, right = (height + row) * pair, (height + w + row) * pair
        if inverse:
            a_re, a_im = load(scratch, left, w), load(scratch, left + w, w)
            b_re, b_im = load(scratch, right, w), load(scratch, right + w, w)
            store(scratch, down, w, a_re + b_im)
            store(scratch, down + w, w, b_re - a_im)
            store(scratch, up, w, a_re - b_im)
            store(scratch, up + w, w, b_re + a_im)
        else:
            u_re, u_im = load(scratch, up, w) * 0.5, load(scratch, up + w, w) * 0.5
            d_re, d_im = load(scratch, down, w) * 0.5, load(scratch, down + w, w) * 0.5
            store(scratch, left, w, u_re + d_re)
            store(scratch, left + w, w, u_im - d_im)
            # Rounding leaks the left strip into the right one, whose padding must stay exactly zero.
            store(scratch, right, w, lanes.first_lanes(u_im + d_im, count))
            store(scratch, right + w, w, lanes.first_lanes(d_re - u_re, count))

    @inline
    def multiply(
        data: Pointer, base: int, gains: Pointer, origin: int, count: int, parts: int, sign: int,
    ) -> None:
        """The loads are in the order of `spectral.product`, so that the two fuse and round alike."""
        for index in range(count):
            at, own = base + index * pair, (origin + index) * parts * w
            h_re = load(gains, own, w)
            h_im = load(gains, own + (parts - 1) * w, w) * (sign * (parts - 1))
            re, im = load(data, at, w), load(data, at + w, w)
            store(data, at, w, h_re * re - h_im * im)
            store(data, at + w, w, h_re * im + h_im * re)

    def kernel(
        image: Pointer, spectrum: Pointer, scratch: Pointer, position: Pointer, plan: Pointer,
        twiddles: Pointer, gains: Pointer, sign: int, stage: int, inverse: int, first: int, stop: int,
        channels: int, depth: int, height: int, width: int, blocks: int, padded: int, lane_count: int,
        scratch_length: int, length: int, twiddle_count: int, gain_count: int, gain_parts: int,
    ) -> float:
        mode = lanes.flush_denormals()
        strips, slab = padded // pair, blocks * padded
        normal = spread(image, 1 / (depth * height * width))
        for item in range(first, stop):
            plane, left = item // strips, item % strips * w
            x = left + left // apart * apart
            corner, counts = plane * height * width + x, (min(width - x, w), min(width - x - apart, w))
            if stage == 0:
                data, base, unit = scratch, 0, pair
            elif stage == 1:
                data, base, unit = spectrum, item * padded * pair, pair
            else:
                data, base, unit = spectrum, (item // slab * depth * slab + item % slab) * pair, slab * pair
            if not inverse:
                for y in range(height if stage == 0 else 0):
                    store(scratch, y * pair, w, load(image, corner + y * width, counts[0]))
                    store(scratch, y * pair + w, w, load(image, corner + y * width + apart, counts[1]))
                forwards(data, base, unit, plan, length, twiddles)
            for block in range(blocks if stage == 0 else 0):
                stored = (plane * slab + block * padded + x) * pair
                for square in range(4 if inverse else 0):
                    side, part = square // 2 * pair, square % 2 * w
                    staged = height * pair + side * w + part
                    transpose(spectrum, stored + side * apart + part, scratch, staged, pair)
                rows = min(w, height // 2 + 1 - block * w)
                for row in range(rows):
                    exchange(scratch, position, height, block * w + row, row, inverse, counts[1])
                if not inverse:
                    for unused in range(2 * rows, 2 * w):
                        store(scratch, height * pair + unused * w, w, spread(image, 0))
                        store(scratch, (height + w) * pair + unused * w, w, spread(image, 0))
                    for square in range(4):
                        side, part = square // 2 * pair, square % 2 * w
                        staged = height * pair + side * w + part
                        transpose(scratch, staged, spectrum, stored + side * apart + part, pair)
            if sign:
                origin = item % (depth * blocks) * padded
                multiply(spectrum, base, gains, origin, padded, gain_parts, sign)
            if inverse or sign:
                backwards(data, base, unit, plan, length, twiddles)
                for y in range(height if stage == 0 else 0):
                    start = corner + y * width
                    store(image, start, counts[0], load(scratch, y * pair, w) * normal)
                    store(image, start + apart, counts[1], load(scratch, y * pair + w, w) * normal)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
