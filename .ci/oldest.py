"""Print pip's pins for the oldest versions that pyproject.toml allows, for the quick tests."""

import re
from pathlib import Path

text = Path("pyproject.toml").read_text(encoding="utf-8")
required = re.search(r"^dependencies = \[(.*?)^\]", text, re.DOTALL | re.MULTILINE)[1]
optional = " ".join(re.findall(r'"(?:matplotlib|pandas)>=[^"]*"', text))
for name, version in re.findall(r'"([\w-]+)>=([\d.]+)', required + optional):
    print(f"{name}=={version}")
