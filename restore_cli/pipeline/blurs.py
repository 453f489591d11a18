"""Where a run's blur comes from."""

from collections.abc import Callable
from typing import NamedTuple

from restore_cli.errors import InputError
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.psf import named_psf
from restore_cli.options import Request
from restore_cli.pipeline import companions
from restore_cli.pipeline.layout import Layout


class BlurSource(NamedTuple):
    is_asked_for: Callable[[Request], bool]
    make: Callable[[Request, Layout], Blur]


def boundary_for(request: Request) -> str:
    """A simulation is periodic, as the papers' are. A real picture gets light from outside its frame."""
    return request.boundary or ("periodic" if request.simulate else "unknown")


def _named(request: Request, layout: Layout) -> Blur:
    return Blur(named_psf(str(request.blur), layout.dimensions), boundary_for(request))


def _given(request: Request, layout: Layout) -> Blur:
    return Blur(companions.load_psf(request.psf, layout), boundary_for(request))


SOURCES = (
    BlurSource(lambda request: request.blur is not None, _named),
    BlurSource(lambda request: request.psf is not None, _given),
)


def has_blur(request: Request) -> bool:
    return any(source.is_asked_for(request) for source in SOURCES)


def for_command(request: Request, deblur: bool) -> Request:
    """`request` as `deblur` or `denoise` takes it."""
    if deblur and not has_blur(request):
        raise InputError("deblur needs the blur: give --psf FILE or --blur G,SIZE,SIGMA")
    if has_blur(request) and not deblur:
        raise InputError("denoise takes no blur or psf: use deblur")
    return request


def stated_blur(request: Request, layout: Layout) -> Blur:
    for source in SOURCES:
        if source.is_asked_for(request):
            return source.make(request, layout)
    return NoBlur(boundary=request.boundary or "reflect")
