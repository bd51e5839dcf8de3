import numpy as np
import pytest

import mcdm


@pytest.fixture(scope="module")
def transitions():
    table = mcdm.datasets.load("bitterling").rename_axis(index="first", columns="then")
    return table.stack().rename("count").reset_index()


def fit(transitions, **options):
    return mcdm.fit("then ~ first", transitions, freq_weights="count", **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rank", "best"), [(1, 3290.16), (2, 1056.12), (3, 402.31)])
def test_the_default_finds_the_best_bitterling_optimum(transitions, rank, best, seed):
    assert fit(transitions, rank=rank, seed=seed).goodness_of_fit().g2 == pytest.approx(
        best, abs=0.01
    )


def test_one_start_is_not_enough_there_and_an_explicit_number_is_kept(transitions):
    single = fit(transitions, rank=1, starts=1)
    assert single.goodness_of_fit().g2 > 3290.16 + 100
    assert "of 7 at this optimum" in str(fit(transitions, rank=1, starts=7).summary())


def test_mm_starts_where_the_best_optimum_is_reached_or_says_that_it_fell_short(transitions):
    with pytest.warns(mcdm.ConvergenceWarning, match="stopped short"):
        short = fit(transitions, rank=1, method="mm", maxiter=50)
    assert not short.converged
    assert (np.diff(short.history) < 0).all()


def test_an_undoubted_optimum_takes_one_start_and_more_do_not_better_it():
    data = mcdm.datasets.load("disorders_simulated")
    model = mcdm.MCDM.from_formula("D + M + G + S + P ~ N + E + C | S=1", data)
    default, many = model.fit(), model.fit(starts=10)
    assert "Starts" not in str(default.summary())
    assert "10 of 10" in str(many.summary())
    assert default.deviance == pytest.approx(many.deviance, abs=1e-8)
