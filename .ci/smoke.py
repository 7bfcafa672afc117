"""Check an installed wheel: every kernel loads, and a fit reaches arch's likelihood."""

import importlib
import pkgutil

from arch import arch_model
from sklearn.pipeline import make_pipeline

import skmidas
from skmidas import GarchMidasRegressor, MidasFeatures
from skmidas.datasets import load_sp500

COMPILED = ("_recursions", "_likelihoods", "_branch")

for module in pkgutil.walk_packages(skmidas.__path__, "skmidas."):
    if module.name.endswith(COMPILED) or "._optimize." in module.name:
        importlib.import_module(module.name)

y = load_sp500().daily["return"]
ours = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(y, y)[-1]
theirs = arch_model(y, mean="Zero", o=1).fit(disp="off")
# The two start the recursion differently.
assert abs(ours.loglik_ - theirs.loglikelihood) < 5, (ours.loglik_, theirs.loglikelihood)
print(f"skmidas at {skmidas.__path__[0]} works.")
