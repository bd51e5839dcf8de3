import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mcdm


def test_ideal_points_are_centred_and_turned_with_the_row_totals_as_weights(eye_hair):
    points = mcdm.IdealPoint(eye_hair, rank=2).fit(starts=2).row_coords.to_numpy()
    shares = eye_hair.sum(axis=1).to_numpy() / eye_hair.to_numpy().sum()
    assert_allclose(shares @ points, 0, atol=1e-10)
    assert_allclose(shares @ np.prod(points, axis=1), 0, atol=1e-10)


def test_bootstrap_ellipses_come_from_the_sample_covariance_of_the_draws(eye_hair):
    res, ax = mcdm.DistanceAssociation(eye_hair).fit(starts=2), Figure().subplots()
    bootstrap = res.bootstrap(10)
    res.plot(bootstrap=bootstrap, ax=ax)
    ellipses = ax.findobj(lambda artist: artist.get_gid() == "ellipse")
    spreads = [(ellipse.width**2 + ellipse.height**2) / 4 for ellipse in ellipses]
    traces = bootstrap.draws.var(ddof=1).to_numpy().reshape(9, 2).sum(axis=1)
    assert_allclose(spreads, -2 * np.log(0.05) * traces)
