"""A TIFF's parts are its series. Masks and smaller levels go with the series that they serve."""

from restore_cli.files.replacing.parts import Holdings, Part
from restore_cli.files.source import Source
from restore_cli.files.tiff.ome_sets import open_tiff
from restore_cli.files.tiff.segments import samples_of


def parts_of(source: Source) -> Holdings:
    tiff, root, _ = open_tiff(source)
    series = [one for one in tiff.series if not one.keyframe.is_mask]
    series = [one for one in series if not one.keyframe.is_reduced] or series[:1]
    # A file of a set holds planes that the others need.
    if len(series) < 2 and not source.followed:
        return Holdings({"0": Part("image")}, is_one_image=True)
    is_marked = tiff.is_shaped if root is None else root.get("Creator", "").startswith("restore")
    return Holdings(
        {
            str(index): Part(
                f"series {index}" + f" ({one.name})" * bool(one.name),
                samples=samples_of(one, source),
                is_marked=is_marked,
            )
            for index, one in enumerate(series)
        }
    )
