"""`factorise_graded`, against determinants and inverses that are known exactly."""

import numpy as np
import pytest

from forlion.criteria.information import factorise_each, factorise_graded

TERMS = np.vander([-1.0, 0.5, 2.0], increasing=True)  # its determinant is 1.5 * 3 * 1.5


def test_it_agrees_with_plain_algebra_on_well_scaled_roots():
    stack = np.random.default_rng(0).normal(size=(5, 7, 4))
    information, before = stack.swapaxes(1, 2) @ stack, stack.copy()
    log_det, whitener = factorise_graded(stack)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(information)[1])
    np.testing.assert_allclose(whitener @ whitener.swapaxes(1, 2), np.linalg.inv(information))
    np.testing.assert_array_equal(stack, before)


@pytest.mark.parametrize("rows", [(1, 1e-20, 1e-40), (1e-60, 1, 1e-30), (1e30, 1e-30, 1)])
@pytest.mark.parametrize("columns", [(1, 1, 1), (1e-15, 1, 1e15)])
def test_rows_and_columns_of_any_size_keep_their_digits(rows, columns):
    rows, columns = np.array(rows), np.array(columns)
    log_det, whitener = factorise_graded((rows[:, None] * TERMS * columns)[None])
    assert log_det[0] == pytest.approx(2 * np.log([6.75, *rows, *columns]).sum(), abs=1e-10)
    inverse_root = np.linalg.inv(TERMS) / columns[:, None] / rows
    variances = (whitener[0] ** 2).sum(axis=1)
    np.testing.assert_allclose(variances, (inverse_root**2).sum(axis=1), rtol=1e-10)


def test_the_rounding_of_a_large_dependent_row_does_not_pass_for_information():
    large = np.array([1, 0.1]) * np.array([[1 / 3], [0.7]])
    log_det, _ = factorise_graded(np.vstack([large, [1e-30, 2e-30]])[None])
    # By the Cauchy-Binet formula, from the two minors that hold the small row.
    assert log_det[0] == pytest.approx(np.log((1 / 9 + 0.49) * 1.9e-30**2))


@pytest.mark.parametrize(
    "root",
    [
        np.c_[TERMS[:, :2], TERMS[:, :2] @ [0.1, 0.7]] * np.array([[1], [1e-20], [1e-40]]),
        np.c_[TERMS[:, :2], np.zeros(3)],
        np.where(np.eye(3), np.nan, TERMS),
        TERMS[:2],
        TERMS[:0],
    ],
    ids=["dependent columns", "zero column", "nan", "too few rows", "no rows"],
)
def test_a_singular_matrix_gets_minus_infinity_and_the_identity(root):
    log_det, whitener = factorise_graded(root[None])
    assert log_det[0] == -np.inf
    np.testing.assert_array_equal(whitener[0], np.eye(3))


def test_it_rescues_only_the_graded_scenarios_of_a_prior():
    stack = np.array([TERMS, TERMS * np.array([[1], [1e-20], [1e-40]]), np.ones((3, 3))])
    plain = 2 * np.log(6.75)
    np.testing.assert_allclose(
        factorise_each(stack).log_det, [plain, plain + 2 * np.log(1e-60), -np.inf]
    )
    np.testing.assert_allclose(
        factorise_each(stack, over_a_prior=False).log_det, [plain, -np.inf, -np.inf]
    )
