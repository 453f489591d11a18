import numpy as np
import pytest
from PIL import Image

from tests.support import TV


@pytest.mark.parametrize(("alpha", "mode"), [(254, "RGB"), (200, "RGBA")])
def test_a_palettes_alpha_is_kept_unless_it_is_only_rounding(restore, alpha, mode):
    picture = Image.fromarray(np.eye(8, dtype=np.uint8), "L").convert("P")
    picture.save("in.png", transparency=bytes([255, alpha]))
    assert restore(f"denoise in.png -o out.png {TV}").code == 0
    assert Image.open("out.png").mode == mode
