"""Shrinks the singular values of groups of patches, a group to a lane."""

from restore_cli.kernels import eigen, lanes, runs
from restore_cli.kernels.lanes import Function, Pointer, spread
from restore_cli.kernels.runtime.calling import Variant


def shrink(variant: Variant) -> Function:
    """Adds each group's patches, shrunk about their mean, to `sums`, and their weights to `tallies`.

    A patch is `image` at a position in `groups` plus `pieces`: runs of samples, each given by its offset, its
    first sample and its length. A component's size is its singular value over
    the root of the number of patches. Up to the group's entry in `floors` it is dropped; above, it is
    multiplied by `gains`, a table over floor / size from 0 to 1. With `sizes`, those above the floor are
    written there, and nothing is shrunk. The scratch arrays are padded to multiples of 4, with zeros.
    """
    w, only_measures = variant.width, "sizes" in variant.given
    run, is_single = variant.longest_run, variant.real == "float32"
    resolution = 1e-6 if is_single else 1e-13  # of the trace: smaller eigenvalues are rounding
    get, put, multiply, tridiagonalise, leading_values, leading_vectors, reflect_back = eigen.routines(
        w, 15 if is_single else 32
    )

    def kernel(
        image: Pointer,
        pieces: Pointer,
        groups: Pointer,
        floors: Pointer,
        gains: Pointer,
        sums: Pointer,
        tallies: Pointer,
        sizes: Pointer,
        patches: Pointer,
        parts: Pointer,
        means: Pointer,
        matrix: Pointer,
        vectors: Pointer,
        bands: Pointer,
        values: Pointer,
        weights: Pointer,
        starts: Pointer,
        outgoing: Pointer,
        caution: float,
        samples: int,
        piece_count: int,
        count: int,
        members: int,
        entries: int,
        pitch: int,
        long: int,
        lane_count: int,
        size: int,
        longest_run: int,
    ) -> float:
        mode = lanes.flush_denormals()
        # The Gram matrix is taken on the shorter side, whether that is a patch's samples or the members.
        n, terms = min(size, members), max(size, members)
        by_sample, by_member = (long, 1) if size <= members else (1, long)
        zero = spread(image, 0)
        for first in range(0, count, w):
            used = min(w, count - first)
            for member in range(members):
                for lane in range(w):
                    starts[lane] = groups[(first + min(lane, used - 1)) * members + member]
                for piece in range(0, 3 * piece_count, 3):
                    at = (member * by_member + pieces[piece + 1] * by_sample) * w
                    runs.gather(image, starts, pieces[piece], pieces[piece + 2], patches, at, by_sample * w)
            for k in range(size):
                mean = zero
                for member in range(members):
                    mean += get(patches, k * by_sample + member * by_member)
                mean *= 1 / members
                put(means, k, mean)
                for member in range(members):
                    at = k * by_sample + member * by_member
                    put(patches, at, get(patches, at) - mean)
            multiply(matrix, pitch, n, n, terms, patches, long, 1, patches, long, 1, True)
            trace = zero + 1e-20
            for i in range(n):
                trace += get(matrix, i * pitch + i)
            unit = 1 / trace
            for i in range(n):
                for j in range(i + 1):
                    put(matrix, i * pitch + j, get(matrix, i * pitch + j) * unit)
            floor = lanes.load_over(floors, first, 0, used, zero + 1e6)
            floor = lanes.minimum(floor * floor * members * unit, 2)
            lowest = lanes.maximum(floor, resolution)
            tridiagonalise(matrix, n, pitch, bands)
            rank = leading_values(bands, n, pitch, lowest, values)
            if only_measures:
                for index in range(rank):
                    value = get(values, index)
                    put(weights, 0, lanes.where_less(lowest, value, lanes.sqrt(value * trace / members), 0))
                    for lane in range(used):
                        sizes[(first + lane) * pitch + index] = weights[lane]
                continue

            leading_vectors(bands, n, pitch, values, vectors, rank)
            reflect_back(matrix, n, pitch, vectors, rank)
            multiply(parts, long, rank, terms, n, vectors, pitch, 1, patches, 1, long, False)
            kept = zero
            for index in range(rank):
                value = get(values, index)
                put(weights, 0, lanes.minimum(lanes.sqrt(floor / value), 1) * (entries - 1.001))
                for lane in range(w):
                    entry = min(max(int(weights[lane]), 0), entries - 2)
                    weights[lane] = gains[entry] + (weights[lane] - entry) * (gains[entry + 1] - gains[entry])
                gain = lanes.where_less(lowest, value, get(weights, 0), 0)
                kept += gain * gain
                for i in range(n):
                    put(vectors, index * pitch + i, get(vectors, index * pitch + i) * gain)
            multiply(patches, long, n, terms, rank, vectors, 1, pitch, parts, 1, long, False)
            # A group that keeps few components passes little noise, and counts for more.
            weight = 1 / (kept * caution + 1)
            put(weights, 0, weight)
            for member in range(members):
                for piece in range(piece_count):
                    for step in range(pieces[3 * piece + 2]):
                        k = pieces[3 * piece + 1] + step
                        shrunk = get(patches, k * by_sample + member * by_member) + get(means, k)
                        put(outgoing, piece * run + step, shrunk * weight)
                    runs.regroup(outgoing, piece * run * w)
                for lane in range(used):
                    target = groups[(first + lane) * members + member]
                    tallies[target] += weights[lane]
                    for piece in range(piece_count):
                        at = (piece * w + lane) * run
                        runs.add(sums, target + pieces[3 * piece], outgoing, at, pieces[3 * piece + 2])
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
