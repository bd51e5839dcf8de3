"""Draw every picture of the manual into docs/img, from the `figures_*.py` files beside this one."""

import runpy
from pathlib import Path

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    (FOLDER / "img").mkdir(exist_ok=True)
    for script in sorted(FOLDER.glob("figures_*.py")):
        for name, figure in runpy.run_path(str(script))["figures"]().items():
            figure.savefig(FOLDER / "img" / f"{name}.png", dpi=110, metadata={"Software": None})
