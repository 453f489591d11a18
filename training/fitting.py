"""What the network that sees noise is asked for."""

import torch
from torch.nn import functional

from restore_cli.effects.noise.seeing.blocks import RINGS
from restore_cli.effects.noise.seeing.features import KINDS, SLOTS
from training.cases import BLOCKS
from training.network import Network

_BATCH, _SHOWN, _BANDS = 24, 72, 3  # a step sees a random half of each example's blocks
_EXACT = 0.05  # nepers: smaller errors count by their square


def network_for(examples):
    """For each block the log of the noise's power; for the whole the kinds' odds and its own error."""
    return Network(examples.features.shape[2], SLOTS * RINGS, len(KINDS) + 1)


def _errors(said, truth):
    return functional.smooth_l1_loss(said, truth, reduction="none", beta=_EXACT)


def _losses(network, features, noise, weights, kinds):
    with torch.autocast("cpu", torch.bfloat16):
        each, whole = network(features)
    said, pair = each.view(noise.shape), (2, 3)
    # Weak rings count too, since whitening makes much of them.
    emphasis = weights**0.3 / (weights**0.3).sum((1, 2), keepdim=True)
    bands = [one.unflatten(1, (_BANDS, -1)).logsumexp(2) for one in (said, noise)]
    blocks = [(one + (weights[:, None] + 1e-20).log()).logsumexp(pair) for one in (said, noise)]
    error = (blocks[0].logsumexp(1) - blocks[1].logsumexp(1)).abs()
    return {
        "spectrum": (_errors(*bands) * emphasis[:, None]).sum(pair).mean(),
        "place": 0.5 * _errors(*blocks).mean(),
        "level": 0.5 * error.mean(),
        "doubt": 0.1 * ((error.detach() + 0.01) / whole[:, -1].exp() + whole[:, -1]).mean(),
        "kind": 1.5 * functional.binary_cross_entropy_with_logits(whole[:, :-1], kinds),
    }


def losses(network, examples):
    chosen, rows = torch.randint(len(examples.kinds), (_BATCH,)), torch.randperm(BLOCKS)[:_SHOWN].sort()[0]
    features, noise, weights, kinds = (torch.from_numpy(one[chosen.numpy()]) for one in examples)
    return _losses(network, features[:, rows].float(), noise[:, rows].float(), weights, kinds)
