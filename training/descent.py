"""The descent that all the networks share."""

import math

import torch

_RATE, _DECAY, _WARM_UP = 2e-3, 0.05, 300


def descended(network, losses, examples, steps, rate=_RATE):
    """Yields after each step what `losses(network, examples)` gave for a batch of its own drawing."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, (0.9, 0.98), weight_decay=_DECAY, fused=True)
    for step in range(steps):
        share = min((step + 1) / _WARM_UP, (1 + math.cos(math.pi * step / steps)) / 2)
        optimiser.param_groups[0]["lr"] = rate * share
        parts = losses(network.train(), examples)
        optimiser.zero_grad()
        sum(parts.values()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        yield {name: one.item() for name, one in parts.items()}
