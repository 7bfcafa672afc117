"""Getting weights to the steps of a model, whether metadata routing is on or off.

Our code always names the steps, as scikit-learn does with routing off. With routing on, it also
follows what the steps have asked for with `set_fit_request`.
"""

import inspect
from collections.abc import Callable
from typing import Any

from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object

from skmidas._core.model import weight_argument
from skmidas._core.searches import is_search
from skmidas._core.steps import BaseFeatureStep, find_parts
from skmidas._utils.typing import Data, FloatArray


def fit_weighted(
    model: BaseEstimator, X: Data, y: Data, weight: FloatArray | None, **params: Any
) -> None:
    """Call a model's `fit`, with the weights if there are any, and with further arguments."""
    _call(model.fit, X, y, _regressor_arguments(model, weight) | params)


def fit_transform_weighted(steps: Pipeline, X: Data, y: Data, weight: FloatArray | None) -> Data:
    """Call `fit_transform` on a Pipeline of transformers, with the weights if there are any."""
    return _call(steps.fit_transform, X, y, _transformer_arguments(steps, weight))


def _call(method: Callable[..., Any], X: Data, y: Data, params: dict[str, Any]) -> Data:
    if not params:
        return method(X, y)
    with config_context(enable_metadata_routing=False):
        return method(X, y, **params)


def _regressor_arguments(model: BaseEstimator, weight: FloatArray | None) -> dict[str, Any]:
    if weight is None or weights_request(model) is False:
        return {}
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        own = _prefixed(name, _regressor_arguments(last, weight))
        return _transformer_arguments(model[:-1], weight) | own
    if is_search(model):
        return _regressor_arguments(model.estimator, weight)
    if isinstance(model, TransformedTargetRegressor) and model.regressor is not None:
        return _regressor_arguments(model.regressor, weight)
    return weight_argument(model.fit, weight)


def _transformer_arguments(step: Any, weight: FloatArray | None) -> dict[str, Any]:
    """Give weights to a step that fits a model of ours, and to any other that asks for them."""
    if weight is None or not isinstance(step, BaseEstimator):
        return {}
    if isinstance(step, Pipeline):
        arguments: dict[str, Any] = {}
        for name, each in step.steps:
            arguments |= _prefixed(name, _transformer_arguments(each, weight))
        return arguments
    wanted = weights_request(step)
    if wanted is None and isinstance(step, BaseFeatureStep):
        wanted = "sample_weight" in inspect.signature(step.fit).parameters
    return {"sample_weight": weight} if wanted else {}


def _prefixed(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    return {f"{name}__{key}": value for key, value in arguments.items()}


def weights_request(estimator: BaseEstimator, method: str = "fit") -> bool | str | None:
    """Return what an estimator's method has asked for: True, False, an alias, or None."""
    routing = get_routing_for_object(estimator)
    if not isinstance(routing, MetadataRequest):
        return None
    request: bool | str | None = getattr(routing, method).requests.get("sample_weight")
    return request


class InnerRequestsMixin:
    """Lets a wrapper ask for weights on behalf of the models inside it."""

    def get_metadata_routing(self) -> MetadataRequest:
        """Return the wrapper's requests for metadata.

        Unless the wrapper has its own request for ``sample_weight``, it takes over the request
        of the models inside it.

        Returns
        -------
        MetadataRequest
        """
        routing = super().get_metadata_routing()  # type: ignore[misc]
        for method in ("fit", "score"):
            own = getattr(routing, method)
            if own.requests.get("sample_weight", False) is None:
                inner = find_parts(self, BaseEstimator)[1:]
                requests = {weights_request(each, method) for each in inner} - {None}
                if len(requests) > 1:
                    requests.discard(False)
                if len(requests) == 1:
                    own.add_request(param="sample_weight", alias=requests.pop())
        return routing
