"""What one target's readings say about the errors in another's: a hierarchical prior.

The targets of a flight share a receiver and a site. So each factor of the error hypotheses has a
common level, with the prior π. A target has that level, or with probability ε its own draw from π.
If Lⱼ is target j's likelihood of each level, scaled so that Σ π Lⱼ = 1, the prior for target k is

    πₖ = ε π + (1 − ε) · normalised(π · Πⱼ≠ₖ (ε + (1 − ε) Lⱼ))
"""

from collections.abc import Sequence

import numpy as np

from fim_planner.estimation.filter.hypotheses import FIRST_OF_SENSORS
from fim_planner.estimation.inference import Inference
from fim_planner.model.errors import ERRORS


class SharedErrors:
    def __init__(self, inferences: Sequence[Inference]) -> None:
        self._prior = inferences[0].sampler.hypotheses.probabilities[FIRST_OF_SENSORS:].copy()
        self._log_messages = np.zeros((len(inferences), *self._prior.shape))

    def exchange(self, target: int, inference: Inference) -> None:
        """Take a target's present likelihoods, and give it the prior that the others imply."""
        own, probabilities = ERRORS.own, inference.sampler.hypotheses.probabilities.copy()
        shared = probabilities[FIRST_OF_SENSORS:]
        posterior = inference.hypothesis_probabilities[FIRST_OF_SENSORS:]
        likelihoods = posterior / (shared + 1e-300)
        likelihoods /= (self._prior * likelihoods).sum(axis=1, keepdims=True)
        self._log_messages[target] = 0.0
        others = self._log_messages.sum(axis=0)
        self._log_messages[target] = np.log(own + (1.0 - own) * likelihoods)
        common = self._prior * np.exp(others - others.max(axis=1, keepdims=True))
        shared[:] = own * self._prior + (1.0 - own) * common / common.sum(axis=1, keepdims=True)
        inference.set_hypothesis_prior(probabilities)
