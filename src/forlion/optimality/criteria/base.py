"""`forlion.criteria.base`, under the names of release 0.2.0."""

from forlion.criteria.base import Derivatives as Appraisal
from forlion.criteria.base import soft_greatest, spectrum

__all__ = ["Appraisal", "soft_greatest", "spectrum"]
