"""The network of `restore_cli.effects.network.convolved`, on PyTorch, with the transformer behind it."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils.fusion import fuse_conv_bn_eval

from restore_cli.effects.network import STRIDES
from training.network import Network

_WIDTHS = (32, 48, 48, 80, 80, 96)


class Convolutional(nn.Module):
    def __init__(self, planes, each, whole):
        super().__init__()
        shapes = zip((4 * planes, *_WIDTHS), _WIDTHS, STRIDES, strict=False)
        self.filters = nn.ModuleList(
            nn.Conv2d(*widths, 3, stride, 1, bias=False) for *widths, stride in shapes
        )
        self.norms = nn.ModuleList(map(nn.BatchNorm2d, _WIDTHS))
        self.rest = Network(_WIDTHS[-1], each, whole, layers=1)

    def forward(self, planes):
        """`planes` are (square, Y, X, plane)."""
        maps = (
            planes.unflatten(2, (-1, 2)).unflatten(1, (-1, 2)).transpose(2, 3).flatten(3).permute(0, 3, 1, 2)
        )
        for convolve, norm in zip(self.filters, self.norms, strict=True):
            new = functional.relu(norm(convolve(maps)), inplace=True)
            maps = maps + new if new.shape == maps.shape else new
        return self.rest(maps.flatten(2).transpose(1, 2))

    @torch.no_grad()
    def save(self, path):
        """Each norm is folded into its filters, which become a dense layer on 3×3 neighbours."""
        stored = self.eval().rest.state_dict()
        for index, pair in enumerate(zip(self.filters, self.norms, strict=True)):
            fused = fuse_conv_bn_eval(*pair)
            stored[f"filters.{index}.weight"] = fused.weight.permute(0, 2, 3, 1).flatten(1)
            stored[f"filters.{index}.bias"] = fused.bias
        np.savez_compressed(path, **{name: one.numpy().astype(np.float16) for name, one in stored.items()})
