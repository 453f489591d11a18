"""Which regions share one level: the ink of a page, or the modules of a code."""

import math

import numpy as np

_READINESS = 4.0  # to open a new level, in units of one region's pull on its own
_MOST_LEVELS = 512


def shared_levels(levels: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A group number for each region, from its level (region, channel) and that level's variance.

    Regions join, surest first, the group that explains them best, or open a new one. As in a Chinese
    restaurant process, a group draws regions in proportion to those it has; a new level could be
    anywhere in a range of about 1.
    """
    channels = levels.shape[1]
    groups = np.empty(len(levels), np.int32)
    means, spreads = np.empty((_MOST_LEVELS, channels)), np.empty(_MOST_LEVELS)
    members, count = np.empty(_MOST_LEVELS), 0
    for region in np.argsort(variances, kind="stable").tolist():
        level, variance, known = levels[region], variances[region], min(count, _MOST_LEVELS)
        if known:
            joint = spreads[:known] + variance
            surprise = np.square(means[:known] - level).sum(1) / joint + channels * np.log(
                2 * math.pi * joint
            )
            evidence = np.log(members[:known]) - surprise / 2
            best = int(evidence.argmax())
            if evidence[best] > math.log(_READINESS):
                share = spreads[best] / joint[best]
                means[best] += share * (level - means[best])
                spreads[best] *= 1 - share
                members[best] += 1
                groups[region] = best
                continue
        if count < _MOST_LEVELS:
            means[count], spreads[count], members[count] = level, variance, 1
        groups[region] = count
        count += 1
    return groups
