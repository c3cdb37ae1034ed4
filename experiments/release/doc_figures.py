"""Copy the manual's pictures out of a run's report.

python experiments/release/doc_figures.py runs/form-free
"""

import base64
import io
import re
import sys
from pathlib import Path

from PIL import Image

NAMES = ("coverage", "scaling_proton", "scaling_collider_proton_2", "moments", "gluon", "pulling")
FIGURE = re.compile(r'base64,([^"]+)".*?figures/(\w+)\.pdf', re.DOTALL)

if __name__ == "__main__":
    folder = Path(__file__).parents[2] / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    for content, name in FIGURE.findall((Path(sys.argv[1]) / "report.html").read_text()):
        if name in NAMES:
            picture = Image.open(io.BytesIO(base64.b64decode(content))).convert("RGB")
            picture.quantize(128).save(folder / f"{name}.png", optimize=True)
