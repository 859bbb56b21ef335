"""The meaning of `class_weight`.

scikit-learn's compute_class_weight will not do: before 1.7 it ignores the weights of rows, and later versions cannot
find a label such as "1" in a dictionary.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._arrays import Vector, array


def _key(label: Any, class_weight: Mapping[Any, float]) -> Any:
    """As in scikit-learn, the label "1" also answers to the key 1."""
    if isinstance(label, str) and label not in class_weight:
        with suppress(ValueError):
            return int(label)
    return label


def class_factors(class_weight: Mapping[Any, float] | str, labels: Sequence[Any], totals: Any) -> Vector:
    """The factor on each class's rows, given a dictionary or "balanced", and the total weight of each class."""
    if isinstance(class_weight, str):
        balanced_total = totals.sum() / np.count_nonzero(totals)
        return np.asarray(np.divide(balanced_total, totals, out=np.zeros(len(labels)), where=totals > 0))
    keys = [_key(label, class_weight) for label in labels]
    unnamed = [label for label, key in zip(labels, keys, strict=True) if key not in class_weight]
    unknown = [key for key in class_weight if key not in keys]
    # Either alone is usual: a class may keep its default, and a fold may lack a class. Both suggest a misspelling.
    if unnamed and unknown:
        raise ValueError(f"class_weight names {unknown}, which are not in y, and lacks the classes {unnamed}")
    factors = array([class_weight.get(key, 1) for key in keys], "class_weight", None)
    for label, factor in zip(labels, factors, strict=True):
        if not 0 <= factor < np.inf:
            raise ValueError(f"class_weight is {factor} for class {label!r}; it must be finite and at least 0")
    return factors
