"""The picture of odds-ratios.md."""

from matplotlib.figure import Figure

import mcdm


def figures() -> dict[str, Figure]:
    """Draw the biplot of eye and hair colour, with one sum of vectors."""
    results = mcdm.OddsRatioSVD(mcdm.datasets.load("eye_hair"), kind="spanning").fit()
    return {"odds_biplot": results.plot(row_pairs=[("light", "medium")])}
