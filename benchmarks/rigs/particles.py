"""Stone Soup's particle filter, on the bearings of one target at rest."""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ESSResampler
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

from fim_planner.mission.feed import Row
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

_START = datetime(2000, 1, 1)


def detections(scenario: Scenario, rows: list[Row]) -> list[Detection]:
    found = []
    for view, _, heard, _ in rows:
        model = Cartesian2DToBearing(
            ndim_state=2,
            mapping=(0, 1),
            noise_covar=np.array([[scenario.sensors[0].noise ** 2]]),
            translation_offset=StateVector([view.x, view.y]),
            rotation_offset=StateVector([0.0, 0.0, view.heading]),
        )
        time = _START + timedelta(seconds=view.time)
        found.append(Detection(StateVector(heard.value), timestamp=time, measurement_model=model))
    return found


def filtered(scenario: Scenario, heard: list[Detection], count: int, jitter: float) -> Array:
    """Return the final mean. `jitter`, in m²/s, keeps the particles from all becoming one."""
    np.random.seed(0)  # which is the generator that it draws from
    places = np.random.multivariate_normal(
        scenario.prior.means[0], scenario.prior.covariances[0], count
    )
    state = ParticleState(
        StateVectors(places.T), log_weight=np.full(count, -np.log(count)), timestamp=_START
    )
    predictor = ParticlePredictor(CombinedLinearGaussianTransitionModel([RandomWalk(jitter)] * 2))
    updater = ParticleUpdater(None, resampler=ESSResampler())
    for detection in heard:
        prediction = predictor.predict(state, timestamp=detection.timestamp)
        state = updater.update(SingleHypothesis(prediction, detection))
    return np.ravel(state.mean).astype(float)
