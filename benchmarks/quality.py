"""PSNR of `restore` given nothing, beside peers tuned against the truth."""

import itertools

import numpy as np
import skimage.data
from scipy import ndimage
from skimage import color, restoration

import restore_cli
from benchmarks import scenes
from benchmarks.common import DATA, cropped_blur, gaussian, load, noisy, peer, psnr, run_sections, table

# The constants of the automatic choice were set on seeds below 100, and on other photographs.
SEEDS = (101, 102)


def flat_scenes():
    return [(kind, image) for seed in SEEDS for kind, image in scenes.flat_scenes(seed).items()]


def photographs():
    colour = {
        "astronaut": skimage.data.astronaut(),
        "coffee": skimage.data.coffee(),
        "cat": skimage.data.chelsea(),
    }
    images = {name: color.rgb2gray(image) for name, image in colour.items()} | {
        "coins": skimage.data.coins() / 255
    }
    if (castle := DATA / "photos" / "cbsd68_102061_castle.png").exists():
        images["castle"] = color.rgb2gray(load(castle))
    return [(name, image[:384, :384]) for name, image in images.items()]


def best(clean, images):
    return max(psnr(image, clean) for image in images)


def best_tv(observed, clean, sigma):
    weights = sigma * np.geomspace(0.25, 1.6, 14)
    settings = itertools.product(weights, (2e-4, 2e-5))  # its early stop sometimes helps it
    return best(clean, (restoration.denoise_tv_chambolle(observed, w, eps=eps) for w, eps in settings))


def best_bm3d(observed, clean, sigma):
    bm3d = peer("bm3d")
    return best(clean, (bm3d.bm3d(observed, sigma * k) for k in (0.85, 1, 1.2))) if bm3d else np.nan


def best_potts(observed, clean, sigma):
    if not (pottslab := peer("pottslab")):
        return np.nan
    settings = itertools.product(sigma**2 * np.geomspace(4, 24, 6), (True, False))
    return best(
        clean, (pottslab.min_l2_potts_2d(observed, g, isotropic=i, quantize=False) for g, i in settings)
    )


def best_linear(observed, clean, psf):
    """Wiener and Richardson-Lucy, on a frame padded both ways that users pad it."""
    pad, scores = 2 * len(psf), []
    for mode in ("edge", "symmetric"):
        padded = np.pad(observed, pad, mode)
        images = [
            restoration.wiener(padded, psf, balance, clip=False) for balance in np.geomspace(1e-4, 0.3, 12)
        ]
        positive = np.maximum(padded, 1e-6)
        images += [
            restoration.richardson_lucy(positive, psf, count, clip=False) for count in (5, 10, 20, 40, 80)
        ]
        scores.append(best(clean, (np.clip(image[pad:-pad, pad:-pad], 0, 1) for image in images)))
    return max(scores)


def by_kind(images, score):
    """A row of mean scores for each kind of image, and one for them all."""
    scores = {}
    for index, (kind, image) in enumerate(images):
        scores.setdefault(kind, []).append(score(image, index))
    means = {kind: np.mean(rows, 0) for kind, rows in scores.items()}
    return [(kind, *row) for kind, row in (*means.items(), ("mean", np.mean(list(means.values()), 0)))]


def _denoising(title, images, rival, rival_name):
    def rows():
        for level in (10, 25, 50):

            def score(clean, index, sigma=level / 255):
                observed = noisy(clean, sigma, index)
                ours = psnr(restore_cli.denoise(observed).image, clean)
                return ours, rival(observed, clean, sigma), best_bm3d(observed, clean, sigma)

            yield from ((level, *row) for row in by_kind(images, score)[0 if level == 25 else -1 :])

    table(title, ["noise × 255", "scene", "restore", rival_name, "BM3D"], rows())


def flat_denoising():
    _denoising("Denoising piecewise-constant scenes", flat_scenes(), best_potts, "pottslab")


def photo_denoising():
    _denoising("Denoising photographs", photographs(), best_tv, "scikit-image TV")


def _kernels():
    measured = {path.stem: np.load(path) for path in sorted((DATA / "kernels").glob("*.npy"))}
    return {"G,9,1.5": gaussian(9, 1.5), "G,15,2.5": gaussian(15, 2.5), **measured}


def deblurring():
    def rows():
        for family, images in (("flat", flat_scenes()[:4]), ("photographs", photographs())):
            everything = []
            for name, psf in _kernels().items():
                cases = [cropped_blur(image, psf, 0.01, index) for index, (_, image) in enumerate(images)]
                pairs = [
                    (psnr(restore_cli.deblur(f, psf=psf).image, x), best_linear(f, x, psf)) for f, x in cases
                ]
                everything += pairs
                yield family, name, *np.mean(pairs, 0), min(ours - theirs for ours, theirs in pairs)
            yield family, "mean", *np.mean(everything, 0), min(ours - theirs for ours, theirs in everything)

    table("Deblurring at noise 0.01", ["scenes", "blur", "restore", "Wiener or RL", "least lead"], rows())


def _aligned_psnr(image, sharp, border=20):
    """At the best sub-pixel shift, since the sharp picture is not registered to the shaken one."""
    inner = (slice(border, -border),) * 2
    shifts = itertools.product(np.arange(-1, 1.01, 0.25), repeat=2)
    return max(psnr(ndimage.shift(image, shift, order=1)[inner], sharp[inner]) for shift in shifts)


def real_captures():
    def rows():
        for path in sorted((DATA / "camera_shake").glob("*.npz")):
            capture = np.load(path)
            shaken, sharp = (capture[key] / (255 if capture[key].dtype == np.uint8 else 1) for key in "yx")
            sharp = np.roll(sharp, capture["shift"], (0, 1))
            restored = restore_cli.deblur(shaken, psf=capture["f"]).image
            yield path.stem, _aligned_psnr(shaken, sharp), _aligned_psnr(restored, sharp)
        if (frame := DATA / "real" / "fmd_confocal_bpae_g_noisy.png").exists():
            observed, mean = load(frame), load(frame.with_name("fmd_confocal_bpae_g_mean.png"))
            for model in ("gaussian", "poisson"):
                restored = restore_cli.denoise(observed, noise_model=model).image
                yield f"confocal, {model}", psnr(observed, mean), psnr(restored, mean)
            # The mean of 50 is brighter than this frame, and lies part of a pixel away.
            brightened = [
                image * mean.mean() / observed.mean()
                for image in (observed, restore_cli.denoise(observed).image)
            ]
            shifts = itertools.product(np.arange(-0.6, 0.61, 0.2), repeat=2)
            moved = max(
                (ndimage.shift(mean, shift, mode="nearest") for shift in shifts),
                key=lambda m: psnr(brightened[0], m),
            )
            yield "confocal, gaussian, reference matched", *(psnr(image, moved) for image in brightened)

    table("Real captures", ["capture", "observed", "restore"], rows())


def against_own_sweep():
    sigma = 25 / 255
    shapes = [
        ({"potential": "tv", "model": "iso"}, 1.5),
        ({"potential": "huber", "model": "iso", "theta": 0.02}, 1.3),
        ({"potential": "ln", "model": "iso", "theta": 2.5}, 2.5),
        ({"potential": "tr-tv", "model": "ani", "tau": 0.15}, 0.8),
        ({"potential": "tr-tv", "model": "ani", "tau": 0.4}, 0.9),
        ({"potential": "tr-ln", "model": "ani", "theta": 10, "tau": 0.5}, 6),
        ({"potential": "lp", "model": "ani"}, 2.5),
        ({"potential": "l0", "model": "ani"}, 5),
    ]

    def score(clean, index):
        observed = noisy(clean, sigma, index)
        grid = [
            {**shape, "alpha": usual * k / sigma} for shape, usual in shapes for k in np.geomspace(0.5, 2, 9)
        ]
        plain = best(clean, (restore_cli.denoise(observed, **options).image for options in grid))
        flat = [options for options in grid[::2] if options["model"] == "ani"]
        refined = best(clean, (restore_cli.denoise(observed, refine=3, **options).image for options in flat))
        return psnr(restore_cli.denoise(observed).image, clean), plain, max(plain, refined)

    rows = by_kind(flat_scenes() + photographs(), score)
    table(
        "Against our own sweep, noise 25/255", ["scene", "automatic", "best of 72", "with --refine too"], rows
    )


def other_degradations():
    def compare(images, degrade, ours, baseline):
        pairs = []
        for index, clean in enumerate(images):
            observed = degrade(clean, np.random.default_rng(index))
            pairs.append(
                [psnr(restore_cli.denoise(observed, **options).image, clean) for options in (ours, baseline)]
            )
        return np.mean(pairs, 0)

    def salted(clean, rng):
        return np.where(rng.random(clean.shape) < 0.2, rng.integers(0, 2, clean.shape), noisy(clean, 0.02))

    def holed(clean, rng):
        return np.where(rng.random(clean.shape) < 0.3, np.nan, noisy(clean, 0.03, 9))

    def rows():
        flat, volumes = [image for _, image in flat_scenes()], [scenes.balls(seed) for seed in SEEDS]
        scores = compare(volumes, lambda clean, _: noisy(clean, 0.1), {"axes": "ZYX"}, {"axes": "TYX"})
        yield "64³ volume, noise 0.1", "3-D", scores[0], "plane by plane", scores[1]
        scores = compare(flat, salted, {"noise_model": "impulse"}, {"noise_model": "gaussian"})
        yield "20% salt and pepper, noise 0.02", "impulse", scores[0], "gaussian", scores[1]
        scores = compare(
            flat,
            lambda clean, rng: rng.poisson(12 * clean) / 12,
            {"noise_model": "poisson"},
            {"noise_model": "gaussian"},
        )
        yield "peak of 12 photons", "poisson", scores[0], "gaussian", scores[1]
        scores = compare(flat, holed, {}, {"potential": "tv"})
        yield "30% missing, noise 0.03", "automatic", scores[0], "tv", scores[1]

    table("Volumes, other noise and gaps", ["problem", "setting", "dB", "beside", "dB"], rows())


if __name__ == "__main__":
    run_sections(
        [
            flat_denoising,
            photo_denoising,
            deblurring,
            real_captures,
            against_own_sweep,
            other_degradations,
        ]
    )
