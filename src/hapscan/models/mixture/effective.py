"""Genotype groups under a trait's own model, as independent groups that hold the same evidence.

Each group gets the estimate and the error that the data give its effect, with all the others' effects integrated out
under the one-class model. So that model's effects, their errors and its test stay exact, and only the search for
further classes treats the groups as independent.
"""

import numpy as np

from hapscan.arrays import Ints
from hapscan.models.cluster_scores import ClusterFit, ClusterScores
from hapscan.models.mixture.classes import Mixture, MixtureFit
from hapscan.models.mixture.groups import GroupSums
from hapscan.models.standardised import Standardised


def effective_groups(scores: ClusterScores, fit: ClusterFit, group_of_sample: Ints) -> tuple[GroupSums, MixtureFit]:
    """The groups, with no covariate but the intercept, and their fit with one class."""
    ratio, information, n = fit.ratio.item(), scores.given_the_mean, len(group_of_sample)
    marginal = np.diag(np.linalg.solve(np.eye(len(information)) + ratio * information, information))
    means = (scores.scale * scores.scores - scores.variance @ fit.effects[:, 0]) / marginal
    precisions = marginal / (1 - ratio * marginal)
    sizes = n * precisions / precisions.sum()
    unit = scores.scale**2 * fit.residual_variance / scores.model.dispersion
    # That of one sample, if a group's mean is to have its own error at this size.
    variance = unit * n / precisions.sum()
    within, centre = variance * (n - len(sizes)), sizes @ means / n
    scale = float(np.sqrt((within + sizes @ (means - centre) ** 2) / n))
    means = (means - centre) / scale

    left = fit.residuals - (np.bincount(group_of_sample, fit.residuals) / np.bincount(group_of_sample))[group_of_sample]
    trait = means[group_of_sample] + left * np.sqrt(within / (left @ left)) / scale
    data = Standardised(np.column_stack([np.ones(n), trait]), np.eye(1), np.array([centre]), scale)
    sums = np.column_stack([np.ones(len(means)), means]), np.diag([0, within / scale**2])
    mixture = Mixture(
        np.array([-centre / scale]), np.zeros(1), np.ones(1), unit * ratio / scale**2, variance / scale**2
    )
    single = MixtureFit(mixture, data.null_loglik(reml=True) + fit.lrt / 2, np.eye(1) / n, True)
    return GroupSums(data, group_of_sample, sizes, *sums), single
