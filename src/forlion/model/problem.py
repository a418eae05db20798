"""A design problem: the region, the model, the criterion and the limits on the runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from forlion.errors import InputError, listing
from forlion.model.blocks import Groups
from forlion.model.cache import Cache
from forlion.model.costs import Budget
from forlion.model.custom import CustomModel
from forlion.model.estimands.prediction import Prediction
from forlion.model.estimands.targets import Targets
from forlion.model.feasibility import feasible_region
from forlion.model.included import Included
from forlion.model.interface import Array, Model
from forlion.model.parametric import ParametricModel
from forlion.model.priors.expected import ExpectedModel
from forlion.model.priors.prior import Prior
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.priors.support import valid_part
from forlion.model.priors.truncated import rows_within
from forlion.model.region.candidates import CandidateTable
from forlion.model.region.quotas import Quotas
from forlion.model.region.region import Region
from forlion.model.wrappers import Wrapper, rewrapped, unwrapped

WORST_CASES = ("minimax", "maximin")
MAX_SCENARIO_ENTRIES = 1_000_000  # of all the information matrices of a Bayesian design
ROBUST = ("ew", "bayesian", *WORST_CASES)


@dataclass(frozen=True, eq=False)
class Problem:
    """A design problem: the region, the model, the criterion and any limits on the runs.

    Use `make_problem` or `load_problem` for a built-in family. Call this class for a `Model` of
    your own, with the first three arguments. A problem is immutable.

    Let F be a design's Fisher information per run, and K the gradient of the targets, which is
    the identity by default. With C = K' F^- K, the criteria are [1]_::

        D    maximise -log det C, which is log det F by default
        A    minimise trace C
        E    maximise the least eigenvalue of the inverse of C
        I    minimise the mean variance of the predicted mean
        G    minimise the greatest variance of the predicted mean

    Parameters
    ----------
    region : Region
        The design region.
    model : Model
        The Fisher information of one run at each point.
    criterion : {"D", "A", "E", "I", "G"}, default "D"
        The optimality criterion.
    budget : Budget, optional
        The limit on the cost of an exact design.
    name : str, optional
        A title for reports.
    notes : tuple of str, optional
        Remarks on the input, which results repeat.
    targets : Targets, optional
        The functions of the parameters to be estimated.
    prediction : Prediction, optional
        The region over which criteria I and G consider predictions.
    robust : {"ew", "bayesian", "minimax", "maximin"}, default "ew"
        How a prior is used: see `make_problem`.
    quotas : Quotas, optional
        Limits on the runs or the weight at given levels.
    suspects : array, optional
        Internal. Local maxima of the sensitivity function that a certificate or a proof found
        after the solver had missed them. Later searches start from them too.
    time_budget : Budget, optional
        The limit on the time of an exact design.
    groups : Groups, optional
        The blocks or whole plots.
    include : Included, optional
        The runs that an exact design must hold.
    candidates : CandidateTable, optional
        The columns of a candidate table that are not factors, such as an ID.
    refinements : int, default 0
        Internal. How often the quadrature rule of criterion I has been refined.
    prior_points : int, optional
        The number of parameter vectors that stand for the prior, if the user chose it.
    cache : Cache, optional
        Internal. What one call has computed for this problem.

    References
    ----------
    .. [1] Atkinson, A. C., Donev, A. N. and Tobias, R. D. (2007). Optimum Experimental Designs,
       with SAS. Oxford University Press.

    Examples
    --------
    >>> problem = forlion.make_problem(
    ...     factors={"x": {"range": [0, 8]}},
    ...     model={"family": "poisson", "predictor": "a + b*x"},
    ...     parameters={"a": 1, "b": -0.5},
    ... )
    >>> problem.with_parameters({"b": -1}).parameters
    {'a': 1.0, 'b': -1.0}
    """

    region: Region
    model: Model
    criterion: str = "D"
    budget: Budget | None = None
    name: str = ""
    notes: tuple[str, ...] = ()
    targets: Targets | None = None
    prediction: Prediction | None = None
    robust: str = "ew"
    quotas: Quotas | None = None
    suspects: Array | None = None
    time_budget: Budget | None = None
    groups: Groups | None = None
    include: Included | None = field(default=None, kw_only=True)
    candidates: CandidateTable | None = field(default=None, kw_only=True)
    refinements: int = field(default=0, kw_only=True)
    prior_points: int | None = field(default=None, kw_only=True)
    cache: Cache = field(default_factory=Cache, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.model, ParametricModel | Wrapper | CustomModel):
            object.__setattr__(self, "model", CustomModel(self.model, self.region))

    @cached_property
    def p(self) -> int:
        """The number of parameters."""
        return len(self.model.parameter_names)

    @property
    def parametric(self) -> ParametricModel:
        """The model without its wrappers, for work that needs its family and parameter values."""
        if not isinstance(model := unwrapped(self.model), ParametricModel):
            raise InputError("this needs a model with a family and predictors, not a custom one")
        return model

    @property
    def parameters(self) -> dict[str, float]:
        """The nominal value of each parameter, or NaN where none was given."""
        return dict(zip(self.model.parameter_names, self.parametric.theta.tolist()))

    @cached_property
    def prior(self) -> Prior | None:
        """The prior, as parameter vectors with weights, or None for a local problem."""
        model = unwrapped(self.model)
        return model.prior if isinstance(model, ExpectedModel | ScenarioModel) else None

    @property
    def budgets(self) -> tuple[Budget, ...]:
        return tuple(filter(None, [self.budget, self.time_budget]))

    @cached_property
    def is_worst_case(self) -> bool:
        return self.robust in WORST_CASES and self.prior is not None

    @property
    def undecided(self) -> tuple[str, ...]:
        """The combinations of levels that are left out, though not shown to be infeasible."""
        predicted = self.prediction.region.undecided if self.prediction else ()
        return tuple(dict.fromkeys(self.region.undecided + predicted))

    @property
    def features(self) -> tuple[str, ...]:
        """What an algorithm must support to solve this problem, besides the criterion."""
        present = {
            "targets": self.targets is not None,
            self.robust: self.robust != "ew" and self.prior is not None,
            "constraints": self.region.constraints is not None,
            "quotas": self.quotas is not None,
            "groups": self.groups is not None,
        }
        return tuple(name for name, has in present.items() if has)

    def fresh(self) -> "Problem":
        """A copy that shares nothing computed for this problem."""
        return replace(self, cache=Cache())

    def with_model(self, model: Model) -> "Problem":
        """The problem with another model of the response. Existing runs and costs still apply."""
        return replace(self, model=rewrapped(self.model, model))

    def with_parameters(self, values: Mapping[str, float]) -> "Problem":
        """Return the local problem, without a prior, at other parameter values.

        Parameters
        ----------
        values : dict
            The new values by name. Other parameters keep theirs.
        """
        known = {name: v for name, v in self.parameters.items() if not math.isnan(v)}
        theta = self.parametric.terms.vector(known | dict(values))
        return self.with_model(self.parametric.at(theta))

    def with_sample(self, vectors: Array) -> "Problem":
        """Return the problem whose prior puts equal weights on the given parameter vectors.

        Parameters
        ----------
        vectors : (N, p) array_like
            One vector a row, in the order of `parameters`.
        """
        vectors = np.asarray(vectors, dtype=float)
        if vectors.shape[1:] != (self.p,) or not len(vectors) or not np.isfinite(vectors).all():
            names = listing(self.model.parameter_names)
            raise InputError(f"prior: a sample needs rows of finite values for {names}")
        vectors, notes = rows_within(vectors, self.parametric.bounds)
        return replace(self, notes=(*self.notes, *notes)).with_prior(Prior(vectors))

    def with_prior(self, prior: Prior) -> "Problem":
        """Return the problem with another prior, which is used as `robust` says.

        Parameters
        ----------
        prior : Prior
            Such as the `prior` of another problem with the same parameters.
        """
        theta = self.parametric.theta
        local = self.parametric.at(np.where(np.isnan(theta), prior.weights @ prior.vectors, theta))
        kind = ExpectedModel if self.robust == "ew" else ScenarioModel
        return self.with_model(kind(local, prior))

    def at_scenarios(self, vectors: Array) -> "Problem":
        """The problem with its prior represented by only these parameter vectors."""
        assert self.prior is not None
        return self.with_model(ScenarioModel(self.parametric, self.prior, vectors))

    def for_runs(self, runs: int | None) -> "Problem":
        """The problem with its quotas on runs expressed as shares of this total."""
        if self.quotas is None:
            return self
        if runs is None and self.quotas.counted:
            raise InputError("quotas on runs need the total: give --runs N, or a design with runs")
        return replace(self, quotas=Quotas(self.quotas.members, self.region, runs))

    def _with_irrelevant_parameters_at_zero(self) -> "Problem":
        """Set parameters without a value to 0, or raise an error if the design depends on them."""
        model = self.parametric
        missing = np.isnan(model.vectors).any(axis=0)
        if not missing.any():
            return self
        terms, relevant = model.terms, np.ones(self.p, dtype=bool)
        plain_mean = self.criterion not in ("I", "G") or model.family.link == "identity"
        if model.family.constant and plain_mean and (self.targets is None or self.targets.linear):
            used = frozenset().union(*map(terms.algebra.inputs, terms.jacobian_entries))
            relevant = np.array([symbol in used for symbol in terms.inputs[-self.p :]])
        if (missing & relevant).any():
            names = np.array(model.parameter_names)[missing & relevant]
            raise InputError(
                f"parameters: no value for {listing(names)}; give a guess for each, "
                "or estimate them from pilot data with `forlion fit`"
            )
        local = self.with_model(model.at(np.nan_to_num(model.theta)))
        return local.with_prior(self.prior.with_zero_for_missing()) if self.prior else local

    def feasible(self) -> "Problem":
        """The problem restricted to the levels, and the part of the prior, where its model is
        valid.

        Raises `InputError` where no optimal design exists, as when a range contains a pole.
        """
        if not isinstance(self.model, ParametricModel):
            return self
        if self.model.family.name == "negative_binomial" and not self.model.dispersion_known:
            raise InputError("model.shape: a negative binomial design needs it, as in shape: 2")
        if self.robust == "bayesian" and self.model.cost * self.p**2 > MAX_SCENARIO_ENTRIES:
            raise InputError(
                f"prior: with {self.p} parameters, a Bayesian design may have at most "
                f"{MAX_SCENARIO_ENTRIES // self.p**2:,} vectors, not {self.model.cost:,}; "
                "lower prior_points, give fewer rows, or use `robust: ew`"
            )
        problem = self._with_irrelevant_parameters_at_zero()
        if problem.prior is not None:
            prior, note = valid_part(
                problem.parametric, problem.prior, self.region, self.targets, self.robust
            )
            if note:
                problem = replace(problem.with_prior(prior), notes=(*self.notes, note))
        region, note = feasible_region(problem.parametric, self.region)
        if note:
            quotas = self.quotas and Quotas(self.quotas.members, region, self.quotas.runs)
            problem = replace(problem, region=region, quotas=quotas, notes=(*problem.notes, note))
        return problem
