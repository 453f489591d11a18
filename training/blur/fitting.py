"""What the two networks are asked for."""

import torch
from torch.nn import functional

from restore_cli.effects.blind.judging.judgement import DECIBELS
from restore_cli.effects.blind.seeing import classes
from training.blur.cases import GROUP, STEPS
from training.blur.network import Convolutional

_SCENES = 16  # in a batch


def _batch(examples):
    """Whole groups, and one way to turn or mirror them all."""
    rows = (
        GROUP * torch.randint(len(examples.planes) // GROUP, (_SCENES, 1)) + torch.arange(GROUP)
    ).flatten()
    flips, is_turned = [axis for axis in (1, 2) if torch.rand(()) < 0.5], torch.rand(()) < 0.5

    def moved(maps):
        maps = maps.flip(flips)
        return maps.transpose(1, 2).contiguous() if is_turned else maps

    planes, *answers = (torch.from_numpy(one[rows.numpy()]) for one in examples)
    return moved(planes).bfloat16() / STEPS, *(moved(one) if one.ndim == 4 else one for one in answers)


def _said(network, planes):
    with torch.autocast("cpu", torch.bfloat16):
        return network(planes)


def seer(examples):
    return Convolutional(examples.planes.shape[3], classes.COUNT, classes.COUNT).to(
        memory_format=torch.channels_last
    )


def seeing_losses(network, examples):
    """Each cell is asked too, which teaches the filters sooner."""
    planes, chances = _batch(examples)
    each, whole = _said(network, planes)
    return {
        "class": functional.cross_entropy(whole, chances),
        "cells": -0.3 * (each.log_softmax(2).mean(1) * chances).sum(1).mean(),
    }


def judge(examples):
    return Convolutional(examples.planes.shape[3], 1, 2).to(memory_format=torch.channels_last)


def _errors(said, truth):
    return functional.smooth_l1_loss(said, truth, reduction="none", beta=0.15)


def judging_losses(network, examples):
    planes, cells, answers = _batch(examples)
    each, whole = _said(network, planes)
    shares, parts = cells.flatten(1, 2).unbind(2)
    gains = [one.view(-1, GROUP) for one in (whole[:, 1], answers[:, 1] / DECIBELS)]
    return {
        "cells": (_errors(each[..., 0], shares) * parts.sqrt()).mean(),
        "share": _errors(whole[:, 0], answers[:, 0]).mean(),
        "gain": 0.5 * _errors(*gains).mean(),
        "rank": 0.7 * _errors(*(one - one.roll(1, 1) for one in gains)).mean(),
    }
