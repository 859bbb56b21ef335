"""Every estimator against scikit-learn's own checks. The script `run` repeats these on the oldest release."""

import pytest
from sklearn.utils.estimator_checks import check_estimator

import hybvr
from hybvr import _estimators


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
# Columns far from zero can keep the weakest penalties of a quantile path from being certified, which only shortens it.
@pytest.mark.filterwarnings("ignore:QuantileRegressorCV tries only")
@pytest.mark.parametrize("name", _estimators.__all__)
def test_check_estimator(name):
    estimator = getattr(hybvr, name)()
    # The checks make hundreds of fits, so the paths are kept short.
    check_estimator(estimator.set_params(**dict.fromkeys({"alphas", "Cs"} & set(estimator.get_params()), 5)))
