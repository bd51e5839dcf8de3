"""The pictures of tutorial.md and the README."""

from matplotlib.figure import Figure

import mcdm


def figures() -> dict[str, Figure]:
    """Draw the tutorial's models of six chronic conditions."""
    data = mcdm.datasets.load("chronic_conditions")
    formula = (
        "arthritis + asthma + cancer + diabetes + heart_attack + stroke"
        " ~ gender + scale(age) + scale(bmi) + smoked"
    )
    fits = [mcdm.fit(formula, data, rank=rank) for rank in (1, 2, 3, 4)]
    best = min(fits, key=lambda fit: fit.bic)
    bootstrap = best.bootstrap(1000)
    return {
        "associations": fits[-1].plot_associations(),
        "effects": best.plot_effects(bootstrap=bootstrap, exp=True),
        "biplot": best.biplot(bootstrap=bootstrap),
        "probabilities": best.plot_probabilities("age"),
    }
