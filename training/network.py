"""The network of `restore_cli.effects.network`, on PyTorch."""

import numpy as np
from torch import nn
from torch.nn import functional

from restore_cli.effects.network import HEADS


def _two_layers(inputs, hidden, outputs):
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def _normalised(rows):
    return functional.layer_norm(rows, rows.shape[-1:])


class _Layer(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.ask, self.answer = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.think = _two_layers(width, 2 * width, width)

    def forward(self, rows):
        split = self.ask(_normalised(rows)).unflatten(2, (3, HEADS, -1))
        queries, keys, values = split.permute(2, 0, 3, 1, 4).contiguous()
        # Spelled out, since the fused attention's gradient is several times as slow on a CPU.
        shares = (queries * keys.shape[3] ** -0.5 @ keys.transpose(2, 3)).softmax(3)
        rows = rows + self.answer((shares @ values).transpose(1, 2).flatten(2))
        return rows + self.think(_normalised(rows))


class Network(nn.Module):
    def __init__(self, features, each, whole, width=96, layers=3):
        super().__init__()
        self.entry = _two_layers(features, 2 * width, width)
        self.layers = nn.Sequential(*(_Layer(width) for _ in range(layers)))
        self.each, self.whole = _two_layers(width, width, each), _two_layers(width, width, whole)

    def forward(self, features):
        rows = self.layers(self.entry(features))
        return self.each(rows).float(), self.whole(_normalised(rows).mean(1)).float()

    def save(self, path):
        np.savez_compressed(
            path, **{name: one.numpy().astype(np.float16) for name, one in self.state_dict().items()}
        )
